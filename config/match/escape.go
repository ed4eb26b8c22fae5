package match

import "strings"

// escapedSlash stands for %2F in a decoded path, so that it cannot end a
// segment. The byte is free because a path with %00 is refused.
const escapedSlash = 0

const upperHex = "0123456789ABCDEF"

func hexDigit(c byte) (byte, bool) {
	switch {
	case '0' <= c && c <= '9':
		return c - '0', true
	case 'a' <= c|0x20 && c|0x20 <= 'f':
		return c | 0x20 - 'a' + 10, true
	}
	return 0, false
}

// escapeAt returns the byte that the escape at s[i] stands for, if one starts there.
func escapeAt(s string, i int) (byte, bool) {
	if s[i] != '%' || i+2 >= len(s) {
		return 0, false
	}
	high, okHigh := hexDigit(s[i+1])
	low, okLow := hexDigit(s[i+2])
	if !okHigh || !okLow {
		return 0, false
	}
	return high<<4 | low, true
}

func wellEscaped(path string) bool {
	for i := range len(path) {
		if c, _ := escapeAt(path, i); path[i] == 0 || path[i] == '%' && c == 0 {
			return false
		}
	}
	return true
}

func decode(s string, plus, slash byte) string {
	if strings.IndexByte(s, '%') < 0 && (plus == '+' || strings.IndexByte(s, '+') < 0) {
		return s
	}
	var out strings.Builder
	out.Grow(len(s))
	for i := 0; i < len(s); i++ {
		c, escaped := escapeAt(s, i)
		switch {
		case escaped && c == '/':
			c, i = slash, i+2
		case escaped:
			i += 2
		case s[i] == '+':
			c = plus
		default:
			c = s[i]
		}
		out.WriteByte(c)
	}
	return out.String()
}

func decodePath(s string) string  { return decode(s, '+', escapedSlash) }
func decodeQuery(s string) string { return decode(s, ' ', '/') }

// Unescape decodes text from a path or a query. A "%" that starts no escape stands for itself.
func Unescape(s string, from Origin) string {
	if from == FromQuery {
		return decodeQuery(s)
	}
	return decode(s, '+', '/')
}

// rawSlice returns the bytes of raw that decode to decoded[start:end].
func rawSlice(raw, decoded string, start, end int) string {
	if len(raw) == len(decoded) {
		return raw[start:end]
	}
	from := skipDecoded(raw, 0, start)
	return raw[from:skipDecoded(raw, from, end-start)]
}

func skipDecoded(raw string, at, count int) int {
	for range count {
		if _, escaped := escapeAt(raw, at); escaped {
			at += 2
		}
		at++
	}
	return at
}

// ByteSet is a set of bytes to percent-encode. A "%" in it is encoded only
// where it starts no escape, unless the set is for plain text.
type ByteSet struct {
	has       [256]bool
	plainText bool
}

// Escaping returns the set of the given bytes and those that no request line can hold.
func Escaping(chars string) *ByteSet {
	set := &ByteSet{}
	for c := range set.has {
		set.has[c] = c <= ' ' || c == 0x7f || strings.IndexByte(chars, byte(c)) >= 0
	}
	return set
}

func escapingAllBut(chars string, plainText bool) *ByteSet {
	set := &ByteSet{plainText: plainText}
	for c := range set.has {
		alphanumeric := '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z'
		set.has[c] = !alphanumeric && strings.IndexByte(chars, byte(c)) < 0
	}
	return set
}

var (
	// Reserved encodes plain text so that it is one value anywhere in a URL.
	Reserved = escapingAllBut("-._~", true)
	// unfitForURL encodes what a URL cannot hold of the text written in a config.
	unfitForURL = escapingAllBut("-._~!$&'()*+,;=:@/?[]", false)
)

// Append appends s to dst with the set's bytes percent-encoded.
func (set *ByteSet) Append(dst []byte, s string) []byte {
	start := 0
	for i := range len(s) {
		if !set.has[s[i]] {
			continue
		}
		if _, escaped := escapeAt(s, i); escaped && !set.plainText {
			continue
		}
		dst = append(append(dst, s[start:i]...), '%', upperHex[s[i]>>4], upperHex[s[i]&15])
		start = i + 1
	}
	return append(dst, s[start:]...)
}

// EncodeLiteral percent-encodes what a URL cannot hold, and leaves delimiters and escapes alone.
func EncodeLiteral(s string) string { return string(unfitForURL.Append(nil, s)) }

var plainPathText = escapingAllBut("-._~!$&'()*+,;=:@/[]", true)

// EncodeDecoded is the inverse of the decoding that patterns and DecodedPath have been through.
func EncodeDecoded(path string) string {
	return strings.ReplaceAll(string(plainPathText.Append(nil, path)), "%00", "%2F")
}
