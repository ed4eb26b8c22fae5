package document

import (
	"slices"
	"sort"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/margay-gateway/margay/config/diag"
)

// source is the decoded text of one file, or the name of an environment variable.
type source struct {
	name string
	dir  string // what file references are relative to
	text []byte

	mu         sync.Mutex
	lineStarts []int
	masked     []byte
	// counted has the characters before every stride bytes, since a whole file may be one line.
	counted []int
}

func (s *source) position(offset int) diag.Position {
	if len(s.text) == 0 {
		return diag.Position{File: s.name}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	line, start := s.line(offset)
	return diag.Position{File: s.name, Line: line, Column: 1 + s.charactersBefore(offset) - s.charactersBefore(start)}
}

func (s *source) charactersBefore(offset int) int {
	const stride = 128
	if s.counted == nil {
		s.counted = []int{0}
		for block := range slices.Chunk(s.text, stride) {
			s.counted = append(s.counted, s.counted[len(s.counted)-1]+characters(block))
		}
	}
	return s.counted[offset/stride] + characters(s.text[offset-offset%stride:offset])
}

// characters counts those that start in text, which may be cut anywhere.
func characters(text []byte) (count int) {
	for _, c := range text {
		if utf8.RuneStart(c) {
			count++
		}
	}
	return count
}

func (s *source) line(offset int) (number, start int) {
	if s.lineStarts == nil {
		s.lineStarts = []int{0}
		for i, c := range s.text {
			if c == '\n' {
				s.lineStarts = append(s.lineStarts, i+1)
			}
		}
	}
	number = sort.SearchInts(s.lineStarts, offset+1)
	return number, s.lineStarts[number-1]
}

// excerpt returns the part of a line around start:end.
func (s *source) excerpt(start, end int) diag.Excerpt {
	const reach = 80
	if len(s.text) == 0 {
		return diag.Excerpt{}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.masked == nil {
		s.masked = maskSecrets(s.text, 0)
	}
	line, lineStart := s.line(start)
	lineEnd := len(s.text)
	if line < len(s.lineStarts) {
		lineEnd = s.lineStarts[line] - 1
	}
	end = max(start, min(end, lineEnd, start+reach))
	cut := func(from, to int) string { return strings.ToValidUTF8(string(s.masked[from:to]), "") }
	excerpt := diag.Excerpt{
		Before: cut(max(lineStart, start-reach), start),
		Marked: strings.TrimRight(cut(start, end), "\r"),
		After:  strings.TrimRight(cut(end, min(lineEnd, end+reach)), "\r"),
	}
	if start-reach > lineStart {
		excerpt.Before = "…" + excerpt.Before
	}
	if end+reach < lineEnd {
		excerpt.After += "…"
	}
	return excerpt
}
