package document

import (
	"bytes"
	"regexp"
	"strings"
)

var (
	urlPassword   = regexp.MustCompile(`://[^/@\s:"]*:([^/\s"]+)@`)
	onlyReference = regexp.MustCompile(`^(Bearer |Basic )?\$\{(env|file):[^}]*\}$`)
)

var withoutSeparators = strings.NewReplacer("-", "", "_", "")

// SecretName reports whether values under a key, the schema's or a user's, are credentials.
func SecretName(key string) bool {
	// Most keys end in none of the last letters below, and this runs for each of them.
	if key == "" || !strings.ContainsRune("tdnyeTDNYE", rune(key[len(key)-1])) {
		return false
	}
	key = withoutSeparators.Replace(strings.ToLower(key))
	for _, ending := range []string{"secret", "password", "token", "signingkey", "secretkey", "apikey", "accesskey", "subscriptionkey", "authorization", "cookie"} {
		if strings.HasSuffix(key, ending) {
			return true
		}
	}
	return false
}

// harmless reports whether text under a secret name only says where the secret is.
func harmless(text string) bool {
	return text == "" || strings.HasPrefix(text, "Claims[") || strings.Contains(text, "{header:") || onlyReference.MatchString(text) && !strings.Contains(text, ":-")
}

// secret reports whether the value, as it is written, gives a credential away.
func (n *Node) secret() bool {
	shown := n.Shown()
	if strings.Contains(shown, "@") {
		if found := urlPassword.FindStringSubmatch(shown); found != nil && !harmless(found[1]) {
			return true
		}
	}
	return n.scalar() && SecretName(n.key) && !harmless(shown)
}

// maskSecrets stars out credentials and keeps every offset. It works on the
// text, so that it serves files with bad syntax too.
func maskSecrets(text []byte) []byte {
	masked := bytes.Clone(text)
	star := func(start, end int) {
		if !harmless(string(text[start:end])) {
			copy(masked[start:end], bytes.Repeat([]byte("*"), end-start))
		}
	}
	afterSecretName := false
	for token := range tokens(text) {
		content := text[token.start:token.end]
		switch content[0] {
		case '"':
			start, end := token.start+1, token.start+max(1, len(bytes.TrimSuffix(content, []byte(`"`))))
			if afterSecretName || bytes.Contains(bytes.ToLower(content), []byte("password=")) {
				star(start, end)
			} else if bytes.IndexByte(content, '@') >= 0 {
				if at := urlPassword.FindSubmatchIndex(content); at != nil {
					star(token.start+at[2], token.start+at[3])
				}
			}
			afterSecretName = !afterSecretName && SecretName(string(text[start:end]))
		case ':':
		case '/':
			if bytes.IndexByte(content, '"') >= 0 { // settings that are commented out
				inner := bytes.TrimLeft(content, "/*")
				copy(masked[token.end-len(inner):], maskSecrets(bytes.ReplaceAll(inner, []byte("/*"), []byte("**"))))
			}
		default:
			if afterSecretName && !punctuation(content[0]) {
				star(token.start, token.end)
			}
			afterSecretName = false
		}
	}
	return masked
}
