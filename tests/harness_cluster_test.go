package tests

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"strings"
	"testing"
	"time"
)

// object writes a JSON object; each member is `"Key": value`.
func object(members ...string) string { return "{" + strings.Join(members, ",\n") + "}" }

// listed writes the member `"key": [items]`.
func listed(key string, items ...string) string {
	return fmt.Sprintf("%q: [%s]", key, strings.Join(items, ",\n"))
}

// section writes the member `"key": {members}`.
func section(key string, members ...string) string {
	return fmt.Sprintf("%q: %s", key, object(members...))
}

// instance writes a backend's address.
func instance(b *backend, extra ...string) string {
	return object(append(extra, fmt.Sprintf(`"Host": "%s", "Port": %d`, b.addr.Addr(), b.addr.Port()))...)
}

// at writes the member that lists backends.
func at(backends ...*backend) string {
	addresses := make([]string, len(backends))
	for i, b := range backends {
		addresses[i] = instance(b)
	}
	return listed("DownstreamHostAndPorts", addresses...)
}

// prefixed writes a route or a delegation that takes the paths under a prefix.
func prefixed(prefix string, members ...string) string {
	return object(append(members, fmt.Sprintf(`"Match": {"Prefix": %q}`, prefix))...)
}

// selfSigned returns a certificate for a name, which is its own authority, and its key, both as PEM.
func selfSigned(t *testing.T, name string) (cert, key string) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	check(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, DNSNames: []string{name}, IsCA: true, BasicConstraintsValid: true,
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
	}
	certBytes, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(t, err)
	keyBytes, err := x509.MarshalPKCS8PrivateKey(private)
	check(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certBytes})),
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyBytes}))
}

func wantNone(t *testing.T, what, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("%s: want no %q in:\n%s", what, part, text)
		}
	}
}
