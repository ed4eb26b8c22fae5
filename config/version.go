package config

import (
	"cmp"
	"strings"

	"github.com/Masterminds/semver/v3"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// Accuracy is how close an instance's version must be to the one that is wanted.
type Accuracy string

// The accuracies.
const (
	Major Accuracy = "Major" // the same major, and at least that minor
	Minor Accuracy = "Minor" // the same major and minor
	Patch Accuracy = "Patch" // the same three numbers
)

// Versioning says which instances may serve a request.
type Versioning struct {
	// Wanted is nil if any version will do.
	Wanted   *semver.Version
	Accuracy Accuracy
}

// Accepts reports whether a version is compatible. A missing one never is.
func (v Versioning) Accepts(version *semver.Version) bool {
	switch {
	case version == nil || v.Wanted == nil:
		return version != nil
	case version.Major() != v.Wanted.Major():
		return false
	case v.Accuracy == Major:
		return version.Minor() >= v.Wanted.Minor()
	}
	return version.Minor() == v.Wanted.Minor() && (v.Accuracy == Minor || version.Patch() == v.Wanted.Patch())
}

// ParseVersion reads a semantic version, with or without a leading v. It returns nil for anything else.
func ParseVersion(text string) *semver.Version {
	version, _ := semver.StrictNewVersion(strings.TrimPrefix(strings.TrimSpace(text), "v"))
	return version
}

func (b *binder) version(n *document.Node) *semver.Version {
	version := ParseVersion(n.Text())
	if version == nil && n.Trimmed() != "" {
		b.Error(n, diag.BadValue, n.Quoted()+" is not a semantic version", `write three numbers, as in "1.2.0"`)
	}
	return version
}

func (b *binder) versioning(wanted, accuracy *document.Node) *Versioning {
	return &Versioning{Wanted: b.version(wanted), Accuracy: cmp.Or(Accuracy(accuracy.Text()), Major)}
}
