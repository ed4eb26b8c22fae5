package config

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

// FanOut calls several targets for one request.
type FanOut struct {
	Targets       []FanOutTarget
	AllowBehavior bool
	// HTTP and GRPC say which callers are served.
	HTTP, GRPC bool
}

// FanOutTarget is one call of a fan-out.
type FanOutTarget struct {
	Name    string
	Cluster *Cluster
	GRPC    bool
	Match   *match.Route
	Path    string
	// ShownPath is Path as callers may see it.
	ShownPath string

	Group string
	// Weight is NoWeight for a member that shares what is left of 100.
	Weight      float64
	Probability float64
}

// NoWeight marks a member of a group that has no weight of its own.
const NoWeight = -1

func (b *binder) fanOut(n *document.Node, e entry) *FanOut {
	protocols := n.Get("Protocols").Strings()
	fanOut := &FanOut{
		AllowBehavior: n.Get("AllowBehavior").Bool(false),
		HTTP:          protocols == nil || slices.Contains(protocols, "http"), GRPC: protocols == nil || slices.Contains(protocols, "grpc"),
	}
	if len(n.Get("Targets").Items()) == 0 {
		b.Error(n, diag.MissingKey, `there is no target in "Targets"`, `write "Targets": [{"Name": "orders", "Url": "http://orders:8080"}]`)
	}
	for _, item := range n.Get("Targets").Items() {
		if !b.require(item, "Name", `"orders"`) {
			continue
		}
		fanOut.Targets = append(fanOut.Targets, b.fanOutTarget(item, e))
		if prefixes := item.Get("Match"); len(prefixes.Items()) > 0 && !fanOut.HTTP {
			b.Warn(prefixes, diag.Ignored, "Match is ignored for grpc callers, and there are no others", "remove it")
		}
	}
	return fanOut
}

func (b *binder) fanOutTarget(n *document.Node, e entry) FanOutTarget {
	target := FanOutTarget{
		Name: n.Get("Name").Shown(), Group: n.Get("Group").Trimmed(), Path: b.literalPath(n.Get("Path")),
		Weight: n.Get("Weight").Float(NoWeight), Probability: n.Get("Probability").Float(1),
		Match: &match.Route{CaseSensitive: e.Match.CaseSensitive},
	}
	for _, prefix := range n.Get("Match").Items() {
		path, err := match.ParsePrefix(prefix.Trimmed())
		if err != nil {
			b.Reject(prefix, diag.BadTemplate, err, `write a prefix such as "/orders"`)
		}
		target.Match.Paths = append(target.Match.Paths, path)
	}
	if target.Group != "" && n.Get("Probability") != nil {
		b.Error(n.Get("Probability"), diag.Conflict, "Probability cannot stand beside Group", "a group's members are chosen by Weight")
	} else if target.Group == "" && n.Get("Weight") != nil {
		b.Warn(n.Get("Weight"), diag.Ignored, "a weight counts only in a Group", `add "Group", or use "Probability"`)
	}
	switch address, name := n.Get("Url"), n.Get("Cluster"); {
	case address.Trimmed() == "" && name.Trimmed() == "":
		target.Cluster = b.namedCluster(n.Get("Name"), e.node)
	case address.Trimmed() == "":
		target.Cluster = b.namedCluster(name, e.node)
	case name.Trimmed() != "":
		b.Error(name, diag.Conflict, "Cluster cannot stand beside Url", "keep one of the two")
	default:
		b.targetURL(&target, address, e.node)
	}
	if path := n.Get("Path"); target.GRPC && path.Trimmed() != "" {
		b.Warn(path, diag.Ignored, "Path is ignored for a grpc target, which gets the caller's service and method", "remove it")
	}
	target.Path = cmp.Or(target.Path, "/")
	if target.ShownPath = target.Path; n.Get("Path").Referenced() {
		target.ShownPath = n.Get("Path").Shown()
	}
	return target
}

var targetSchemes = map[string]string{"http": "http", "https": "https", "grpc": "http", "grpcs": "https"}

func (b *binder) targetURL(target *FanOutTarget, n, route *document.Node) {
	parsed, err := url.Parse(n.Trimmed())
	if err != nil {
		parsed = &url.URL{}
	}
	port, err := strconv.ParseUint(cmp.Or(parsed.Port(), "0"), 10, 16)
	if err != nil || targetSchemes[parsed.Scheme] == "" || parsed.Hostname() == "" || parsed.User != nil {
		b.Error(n, diag.BadValue, n.Quoted()+" is not a target's URL", `write it like "http://orders:8080" or "grpc://orders:9000"`)
	} else if strings.Trim(parsed.Path, "/") != "" || parsed.RawQuery != "" {
		b.Warn(n, diag.Ignored, "only the scheme, host and port of this URL are used", `put the path in "Path"`)
	}
	address := Address{Host: parsed.Hostname(), Port: int(port), Weight: 1}
	if n.Referenced() {
		address.written = n.Shown()
	}
	target.GRPC = strings.HasPrefix(parsed.Scheme, "grpc")
	target.Cluster = b.clusterOf([]Address{address}, route, route)
	target.Cluster.Scheme = targetSchemes[parsed.Scheme]
}
