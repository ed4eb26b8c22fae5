package config

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/margay-gateway/margay/config/internal/document"
)

// Redacted is shown in place of a secret.
const Redacted = "[redacted]"

// IsSecretName reports whether a key, header or parameter of this name holds a credential.
func IsSecretName(name string) bool { return document.SecretName(name) }

// markKey makes marks useless for guessing a secret. They hold only within one process.
var markKey = []byte(rand.Text())

// secret is what a mark stands for.
type secret struct{ key, text, file string }

// hide returns the mark for a secret. It names the value and not its place, so it stays right when routes are moved.
func (c *Config) hide(n *document.Node) string {
	hidden := secret{key: n.WrittenKey(), text: n.Shown(), file: n.Position().File}
	mac := hmac.New(sha256.New, markKey)
	fmt.Fprintf(mac, "%q", hidden)
	mark := fmt.Sprintf("%s:%x]", strings.TrimSuffix(Redacted, "]"), mac.Sum(nil)[:8])
	c.secrets[mark] = hidden
	return mark
}

// JSON returns the root file with its layers on it. References are shown as they are written, and secrets are redacted.
func (c *Config) JSON() []byte { return c.shown }

// Resolved lists what references stand for, so that text made from the Config can be cleared of it.
func (c *Config) Resolved() []string {
	var values []string
	for value, hidden := range c.resolved {
		if hidden {
			values = append(values, value)
		}
	}
	return values
}

// RestoreFile puts the secrets back into a whole configuration that JSON showed.
// One that came from a later layer is left out, so that it never lands in the file.
func (c *Config) RestoreFile(body []byte) ([]byte, error) { return c.restore(body, false) }

// RestoreEntry puts the secrets back into what Definition showed, and makes standard JSON of it.
func (c *Config) RestoreEntry(body []byte) ([]byte, error) { return c.restore(body, true) }

func (c *Config) restore(body []byte, entry bool) (restored []byte, err error) {
	restored = document.Rewrite(body, entry, func(key, text string) (string, bool) {
		if !strings.HasPrefix(text, strings.TrimSuffix(Redacted, "]")) {
			return text, true
		}
		// Under another key the next reply would show it.
		hidden, known := c.secrets[text]
		if !known || !strings.EqualFold(key, hidden.key) {
			err = fmt.Errorf("%q holds a redacted value that this process has not shown there; fetch it again, or write the real value", key)
		}
		return hidden.text, entry || hidden.file == c.File
	})
	return restored, err
}
