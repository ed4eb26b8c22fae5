package config

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

const (
	mergedName = "ocelot.json"
	globalPart = "ocelot.global.json"
)

// layers returns the base with the environment file and variables laid over it,
// or nil if a file cannot be parsed.
func (l *loader) layers(path string) *document.Node {
	var root *document.Node
	dir, stem := filepath.Dir(path), strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	mode, err := l.mode(path)
	upstreams, _ := l.variable("UPSTREAMS")
	switch {
	case l.Content != nil:
		root = l.parse(&l.Report, path, l.Content, rootShape())
	case err == nil && mode.IsDir():
		dir, stem = path, "ocelot"
		root = l.folder(path)
	// A file that goes missing while it serves is a fault, and no reason to switch.
	case errors.Is(err, os.ErrNotExist) && upstreams != "" && (l.Previous == nil || l.Previous.fromUpstreams):
		_, _ = l.readFile(path) // so that it is watched for
		root, l.fromUpstreams = l.upstreams(upstreams), true
	default:
		root, l.baseFile = l.document(path), path
	}
	l.rootDir = dir
	// A folder that cannot be listed may still let its files be read.
	overlayName := stem + "." + l.Environment + ".json"
	overlays, err := l.list(dir, "overlay", func(name string) bool { return strings.EqualFold(name, overlayName) })
	if _, statErr := l.mode(filepath.Join(dir, overlayName)); err != nil && statErr == nil {
		overlays = []string{overlayName}
	}
	for _, name := range overlays {
		if overlay := l.document(filepath.Join(dir, name)); overlay == nil {
			root = nil
		} else if root != nil {
			l.Overlay(root, overlay)
		}
	}
	if root != nil {
		l.overlayVariables(root, dir)
	}
	return root
}

// document parses the file at a path, or returns nil.
func (l *loader) document(path string) *document.Node {
	if content, ok := l.content(&l.Report, path); ok {
		return l.parse(&l.Report, path, content, rootShape())
	}
	return nil
}

func (l *loader) content(report *document.Report, path string) (content []byte, ok bool) {
	content, err := l.readFile(path)
	if errors.Is(err, errTooLarge) {
		reportTooLarge(report, path)
	} else if err != nil {
		report.File(path, diag.Error, diag.Unreadable, "the file "+err.Error(), "check the path and its permissions")
	}
	return content, err == nil
}

func reportTooLarge(report *document.Report, path string) {
	report.File(path, diag.Error, diag.LimitExceeded, "the file "+errTooLarge.Error(), "split it into parts named ocelot.*.json")
}

func (l *loader) parse(report *document.Report, path string, content []byte, shape *document.Shape) *document.Node {
	if len(content) > document.MaxBytes {
		reportTooLarge(report, path)
		return nil
	}
	return report.Read(document.File{Name: path, Dir: filepath.Dir(path), Data: content}, shape)
}

func (l *loader) folder(dir string) *document.Node {
	environmentFile := "ocelot." + l.Environment + ".json"
	names, err := l.list(dir, "parts", func(name string) bool {
		lowered := strings.ToLower(name)
		return strings.HasPrefix(lowered, "ocelot.") && strings.HasSuffix(lowered, ".json") && !strings.EqualFold(name, environmentFile)
	})
	if err != nil {
		l.File(dir, diag.Error, diag.Unreadable, "the folder cannot be read: "+err.Error(), "check its permissions")
		return nil
	}
	names = slices.Clone(names)
	slices.SortFunc(names, func(a, b string) int { return cmp.Compare(strings.ToLower(a), strings.ToLower(b)) })
	switch {
	case len(names) == 0:
		l.File(dir, diag.Error, diag.Unreadable, "the folder holds neither ocelot.json nor parts named ocelot.*.json", "add one, or name a file instead of the folder")
		return nil
	case len(names) == 1 && strings.EqualFold(names[0], mergedName):
		l.baseFile = filepath.Join(dir, names[0])
		return l.document(l.baseFile)
	}
	var root *document.Node
	allParsed := true
	for _, name := range names {
		path := filepath.Join(dir, name)
		if strings.EqualFold(name, mergedName) {
			l.File(path, diag.Warning, diag.Ignored, "the file is ignored, since the folder has parts and Ocelot writes its merged output here",
				"delete it, or rename it to a part such as ocelot.main.json")
			continue
		}
		part := l.document(path)
		if allParsed = allParsed && part != nil; part == nil {
			continue
		}
		if root == nil {
			root = part.Emptied()
		}
		l.joinPart(root, part, path)
	}
	if !allParsed {
		return nil
	}
	return root
}

func (l *loader) joinPart(root, part *document.Node, path string) {
	name := filepath.Base(path)
	for _, environment := range []string{"Development", "Staging", "Production"} {
		if strings.EqualFold(name, "ocelot."+environment+".json") {
			l.File(path, diag.Warning, diag.SuspectValue, "the file is read as an ordinary part, since the environment is "+l.Environment,
				"move it out of the folder, or run with --environment "+environment)
		}
	}
	for _, section := range part.Items() {
		if section.Key() == "GlobalConfiguration" && !strings.EqualFold(name, globalPart) {
			l.Warn(section, diag.Ignored, "this section is ignored in a part, with any IP rules and authentication in it", "move it to "+globalPart)
			continue
		}
		l.Join(root, section)
	}
}

func (l *loader) overlayVariables(root *document.Node, dir string) {
	for _, pair := range slices.Sorted(slices.Values(l.Variables)) {
		name, value, _ := strings.Cut(pair, "=")
		keys := strings.Split(strings.ReplaceAll(name, "__", ":"), ":")
		// Applications have Services sections of their own, and .NET Aspire sets services__NAME__http__0.
		foreign := strings.EqualFold(keys[0], ServicesSection) && (len(keys) < 3 || !entryShapes()[ServicesSection].Has(keys[2]))
		if len(keys) > 1 && rootShape().Has(keys[0]) && !foreign {
			l.Overlay(root, l.ReadVariable(name, dir, keys, value, rootShape()))
		}
	}
}
