package router

import (
	"slices"
	"strings"

	"github.com/margay-gateway/margay/config/match"
)

// node stands for the segments that lead to it. Its keys are in lower case.
type node struct {
	literals map[string]*node // by the next segment
	patterns affixes          // by the text around the next segment's placeholders
	tails    affixes          // by the text around the placeholders of all that follows
	ends     []int32          // routes that end here
}

// affixes finds patterns by their first and last literals. A lookup costs one
// probe for each pair of lengths in use, however many patterns there are.
type affixes []affixGroup

type affixGroup struct {
	prefix, suffix int
	nodes          map[string]*node
}

func child[K comparable](children *map[K]*node, key K) *node {
	if *children == nil {
		*children = map[K]*node{}
	}
	if (*children)[key] == nil {
		(*children)[key] = &node{}
	}
	return (*children)[key]
}

func (a *affixes) child(text *match.Text) *node {
	prefix, suffix := text.Lead, text.Holes[len(text.Holes)-1].After
	at := slices.IndexFunc(*a, func(g affixGroup) bool { return g.prefix == len(prefix) && g.suffix == len(suffix) })
	if at < 0 {
		at, *a = len(*a), append(*a, affixGroup{prefix: len(prefix), suffix: len(suffix)})
	}
	return child(&(*a)[at].nodes, string(match.AppendFolded(nil, prefix+suffix)))
}

func (g *affixGroup) find(text string) *node {
	if len(text) < g.prefix+g.suffix {
		return nil
	}
	return lookUp(g.nodes, text[:g.prefix], text[len(text)-g.suffix:])
}

func lookUp(nodes map[string]*node, first, second string) *node {
	var room [128]byte
	return nodes[string(match.AppendFolded(match.AppendFolded(room[:0], first), second))]
}

func (n *node) insert(path *match.Path, rank int32) {
	for i := range path.Segments {
		if segment := &path.Segments[i]; len(segment.Holes) == 0 {
			n = child(&n.literals, string(match.AppendFolded(nil, segment.Lead)))
		} else {
			n = n.patterns.child(segment)
		}
	}
	if path.Tail != nil {
		n = n.tails.child(path.Tail)
	}
	n.ends = append(n.ends, rank)
}

// walk visits every node that fits the rest of the path, which is empty or starts with a slash.
func (s *search) walk(n *node, rest string) {
	if n == nil {
		return
	}
	if len(rest) <= 1 {
		s.try(n.ends)
	}
	after := strings.TrimPrefix(rest, "/")
	if rest != "" {
		segment := after
		if slash := strings.IndexByte(after, '/'); slash >= 0 {
			segment = after[:slash]
		}
		if n.literals != nil {
			s.walk(lookUp(n.literals, segment, ""), after[len(segment):])
		}
		for i := range n.patterns {
			s.walk(n.patterns[i].find(segment), after[len(segment):])
		}
	}
	for i := range n.tails {
		if tail := n.tails[i].find(after); tail != nil {
			s.try(tail.ends)
		}
	}
}
