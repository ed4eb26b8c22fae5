package diag_test

import (
	"os"
	"strings"
	"testing"

	"github.com/margay-gateway/margay/config/diag"
)

func TestCodes_AreAllInTheManual(t *testing.T) {
	page, err := os.ReadFile("../../docs/ci.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, code := range diag.Codes() {
		if row := "| `" + string(code) + "` | " + code.Describe() + " |"; !strings.Contains(string(page), row) {
			t.Errorf("docs/ci.md lacks the row %s", row)
		}
	}
}
