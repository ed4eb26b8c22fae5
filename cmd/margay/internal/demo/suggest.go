package demo

import (
	"slices"
	"strings"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
)

// suggestions returns curl commands for the first routes that a bare path reaches.
func suggestions(cfg *config.Config, gateway string) []string {
	const enough = 4
	var commands []string
	for _, route := range cfg.Routes {
		m := &route.Match
		if len(commands) == enough || len(m.Paths) == 0 {
			continue
		}
		request := match.Request{Method: "GET"}
		command := "curl "
		if len(m.Methods) > 0 && !slices.Contains(m.Methods, "GET") {
			request.Method = m.Methods[0]
			command += "-X " + shellWord(request.Method) + " "
		}
		path := examplePath(&m.Paths[0])
		if request.SetTarget(path) == nil && m.Check(&request) == match.Matched {
			commands = append(commands, command+shellWord("http://"+gateway+path))
		}
	}
	if len(commands) == 0 {
		return []string{"curl -i http://" + gateway + "/"}
	}
	return commands
}

func examplePath(pattern *match.Path) string {
	texts := slices.Clone(pattern.Segments)
	if pattern.Tail != nil {
		texts = append(texts, *pattern.Tail)
	}
	segments := make([]string, len(texts))
	for i, text := range texts {
		segments[i] = text.Lead
		for _, hole := range text.Holes {
			segments[i] += "42" + hole.After
		}
	}
	return match.EncodeLiteral("/" + strings.Join(segments, "/"))
}

func shellWord(text string) string {
	if !strings.ContainsAny(text, "!$&'()*;?[]`|<> \"#") {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
