package config

import "slices"

// nameSet finds a name without a scan, however many a file lists.
type nameSet []string

func newNameSet(names []string) nameSet {
	if len(names) < 2 {
		return names
	}
	return slices.Sorted(slices.Values(names))
}

func (s nameSet) has(name string) bool {
	_, found := slices.BinarySearch(s, name)
	return found
}
