package match

import "strings"

// dots returns 1 for the segment ".", 2 for "..", in any spelling, and else 0.
func dots(segment string) int {
	count := 0
	for i := 0; i < len(segment); i++ {
		if c, escaped := escapeAt(segment, i); escaped && c == '.' {
			i += 2
		} else if segment[i] != '.' {
			return 0
		}
		count++
	}
	if count > 2 {
		return 0
	}
	return count
}

// CountDotSegments counts the "." and ".." segments of a path, escaped or not.
func CountDotSegments(path string) int {
	count := 0
	for i := 1; i < len(path); i++ {
		if path[i-1] == '/' && (path[i] == '.' || path[i] == '%') {
			if segment, _, _ := strings.Cut(path[i:], "/"); dots(segment) > 0 {
				count++
			}
		}
	}
	return count
}

// resolveDots follows RFC 3986, section 5.2.4. Doubled slashes stay.
func resolveDots(path string) string {
	if CountDotSegments(path) == 0 {
		return path
	}
	segments := strings.Split(path[1:], "/")
	kept := make([]string, 0, len(segments))
	for i, segment := range segments {
		count := dots(segment)
		if count == 2 && len(kept) > 0 {
			kept = kept[:len(kept)-1]
		}
		if count == 0 {
			kept = append(kept, segment)
		} else if i == len(segments)-1 {
			kept = append(kept, "")
		}
	}
	return "/" + strings.Join(kept, "/")
}
