package document

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
)

var (
	urlPassword   = regexp.MustCompile(`://[^/@\s:"]*:([^/\s"]+)@`)
	urlParameter  = regexp.MustCompile(`[?&]([\w.-]+)=([^&{$"]+)(&|"|$)`)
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
	named := SecretName(n.key) || comparesText(n.key) && SecretName(n.parent.Get("Name").Text())
	return n.scalar() && (named && !harmless(shown) || hasSecretParameter(shown))
}

// comparesText reports whether a key is one by which a condition spells out the value that it wants.
func comparesText(key string) bool {
	return strings.EqualFold(key, "Exact") || strings.EqualFold(key, "Contains") || strings.EqualFold(key, "Regex")
}

func hasSecretParameter(url string) bool {
	if !strings.Contains(url, "?") {
		return false
	}
	// Doubled, since neighbours share their "&".
	return slices.ContainsFunc(urlParameter.FindAllStringSubmatch(strings.ReplaceAll(url, "&", "&&"), -1), func(found []string) bool { return SecretName(found[1]) })
}

// maskSecrets stars out credentials and keeps every offset. It works on the
// text, so that it serves files with bad syntax too. The depth counts the comments that the text is in.
func maskSecrets(text []byte, depth int) []byte {
	const deepest = 8 // each level copies the text
	if depth > deepest {
		return bytes.Repeat([]byte("*"), len(text))
	}
	masked := bytes.Clone(text)
	star := func(start, end int) {
		if !harmless(string(text[start:end])) {
			copy(masked[start:end], bytes.Repeat([]byte("*"), end-start))
		}
	}
	// inSecretCondition holds from a secret name as a value to the end of its object.
	afterSecretName, inSecretCondition := false, false
	for token := range tokens(text) {
		content := text[token.start:token.end]
		switch content[0] {
		case '"':
			start, end := token.start+1, token.start+max(1, len(bytes.TrimSuffix(content, []byte(`"`))))
			if afterSecretName || bytes.Contains(bytes.ToLower(content), []byte("password=")) || hasSecretParameter(string(content)) {
				star(start, end)
			} else if bytes.IndexByte(content, '@') >= 0 {
				if at := urlPassword.FindSubmatchIndex(content); at != nil {
					star(token.start+at[2], token.start+at[3])
				}
			}
			word := string(text[start:end])
			inSecretCondition = inSecretCondition || SecretName(word)
			afterSecretName = !afterSecretName && (SecretName(word) || inSecretCondition && comparesText(word))
		case ':':
		case '/':
			if bytes.IndexByte(content, '"') >= 0 { // settings that are commented out
				inner := bytes.TrimLeft(content, "/*")
				copy(masked[token.end-len(inner):], maskSecrets(bytes.ReplaceAll(inner, []byte("/*"), []byte("**")), depth+1))
			}
		default:
			if afterSecretName && !punctuation(content[0]) {
				star(token.start, token.end)
			}
			afterSecretName, inSecretCondition = false, inSecretCondition && content[0] != '}'
		}
	}
	return masked
}
