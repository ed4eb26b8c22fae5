package config

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

const upstreamsSource = "environment variable UPSTREAMS"

var (
	upstreamOption = regexp.MustCompile(`:([A-Za-z]+)=`)
	upstreamKeys   = map[string]string{"match": "Match", "path": "Path", "group": "Group", "prob": "Probability", "weight": "Weight"}
)

// upstreams spells the UPSTREAMS variable as the file that means the same, so that one binder checks both.
func (l *loader) upstreams(text string) *document.Node {
	var targets []string
	for entry := range strings.SplitSeq(text, "|") {
		if entry = strings.TrimSpace(entry); entry == "" {
			continue
		}
		target, err := upstreamTarget(entry)
		if err != nil {
			l.File(upstreamsSource, diag.Error, diag.Syntax, fmt.Sprintf("entry %d %v", len(targets)+1, err),
				"write id=url[:match=/a,/b][:path=/p][:group=g][:prob=0.5], with | between entries")
		}
		targets = append(targets, target)
	}
	if l.List.Count(diag.Error) > 0 {
		return nil
	}
	file := `{"Routes": [{"Match": {"Prefix": "/"}, "FanOut": {"AllowBehavior": true, "Targets": [` + "\n" + strings.Join(targets, ",\n") + "\n]}}]}"
	return l.Read(document.File{Name: upstreamsSource, Data: []byte(file)}, rootShape())
}

func upstreamTarget(entry string) (string, error) {
	name, rest, found := strings.Cut(entry, "=")
	if !found {
		return "", fmt.Errorf("has no %q between an id and a URL", "=")
	}
	values, options := upstreamOption.Split(rest, -1), upstreamOption.FindAllStringSubmatch(rest, -1)
	if len(values) <= len(options) { // Split leaves out a final or only empty piece
		values = append(values, make([]string, len(options)+1-len(values))...)
	}
	members := []string{`"Name": ` + quoteJSON(name), `"Url": ` + quoteJSON(values[0])}
	for i, option := range options {
		key, value := upstreamKeys[strings.ToLower(option[1])], quoteJSON(values[i+1])
		switch {
		case key == "":
			return "", fmt.Errorf("has the unknown option %q", option[1])
		case strings.TrimSpace(values[i+1]) == "":
			return "", fmt.Errorf("has no value for %q", option[1])
		case key == "Match":
			value = "[" + strings.ReplaceAll(value, ",", `", "`) + "]"
		}
		members = append(members, `"`+key+`": `+value)
	}
	return "{" + strings.Join(members, ", ") + "}", nil
}

func quoteJSON(text string) string {
	quoted, _ := json.Marshal(strings.TrimSpace(text)) // a string cannot fail
	return string(quoted)
}
