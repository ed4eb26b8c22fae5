package config_test

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/margay-gateway/margay/config"
)

var update = flag.Bool("update", false, "rewrite the expected diagnostics in testdata")

// Each archive in testdata holds files to load, each followed at the end by all that is reported on it.
func TestDiagnostics_SayWhereWhatAndHowToMend(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.txtar")
	for _, path := range paths {
		path, _ := filepath.Abs(path)
		t.Run(filepath.Base(path), func(t *testing.T) {
			archive, err := txtar.ParseFile(path)
			if err != nil {
				t.Fatal(err)
			}
			inputs, expected := archive.Files[:len(archive.Files)-1], &archive.Files[len(archive.Files)-1]
			content := files{}
			for _, file := range inputs {
				content[file.Name] = string(file.Data)
			}
			var reports []string
			for _, file := range inputs {
				if !strings.Contains(file.Name, "/") { // the others are files that these refer to
					_, findings := load(t, file.Name, content, config.Options{})
					reports = append(reports, findings.Text(false))
				}
			}
			got := strings.ReplaceAll(strings.Join(reports, "\n"), "teams"+string(filepath.Separator), "teams/")
			if *update {
				expected.Data = []byte(got)
				if err := os.WriteFile(path, txtar.Format(archive), 0o644); err != nil {
					t.Fatal(err)
				}
			}
			if got != string(expected.Data) {
				t.Errorf("got:\n%s\nwant:\n%s", got, expected.Data)
			}
		})
	}
}
