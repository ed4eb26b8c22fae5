package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// TLS is how a cluster's certificates are checked and which one is shown to it.
// It holds the files' content, so it differs when they do.
type TLS struct {
	ServerName    string
	ca, cert, key string
}

// ClientConfig returns the settings for crypto/tls.
func (t TLS) ClientConfig() *tls.Config {
	settings := &tls.Config{ServerName: t.ServerName}
	if t.ca != "" {
		settings.RootCAs = x509.NewCertPool()
		settings.RootCAs.AppendCertsFromPEM([]byte(t.ca))
	}
	if pair, err := tls.X509KeyPair([]byte(t.cert), []byte(t.key)); err == nil {
		// Offered whichever issuers the server names.
		settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }
	}
	return settings
}

func (b *binder) tls(n *document.Node) TLS {
	if n == nil {
		return TLS{}
	}
	// Many routes may share the files, and parsing a key is slow.
	id := n.Canonical()
	if b.parent != nil && n.Within(b.file) {
		return b.readTLS(n) // what the root may name, a team may not
	}
	if known, found := b.tlsSettings[id]; found {
		return known
	}
	var settings TLS
	if b.Passes(n, func() { settings = b.readTLS(n) }) {
		b.tlsSettings[id] = settings
	}
	return settings
}

func (b *binder) readTLS(n *document.Node) TLS {
	caFile, certFile, keyFile := n.Get("CaFile"), n.Get("CertFile"), n.Get("KeyFile")
	ca, cert, key := b.namedFile(caFile), b.namedFile(certFile), b.namedFile(keyFile)
	if ca != nil && !x509.NewCertPool().AppendCertsFromPEM(ca) {
		b.Reject(caFile, diag.BadValue, errors.New("holds no certificate"), "it must be PEM")
	}
	if (certFile.Trimmed() == "") != (keyFile.Trimmed() == "") {
		b.Error(certFile.Or(keyFile), diag.MissingKey, "CertFile and KeyFile go together", "set both or neither")
	} else if cert != nil && key != nil {
		if _, err := tls.X509KeyPair(cert, key); err != nil {
			b.Reject(certFile, diag.BadValue, fmt.Errorf("does not make a pair with KeyFile: %w", err), "both must be PEM, and the key unencrypted")
		}
	}
	return TLS{ServerName: n.Get("ServerName").Trimmed(), ca: string(ca), cert: string(cert), key: string(key)}
}

// namedFile reads the file that a value names. It returns nil if there is none or, like a reference, it is left unread.
func (b *binder) namedFile(n *document.Node) []byte {
	if n.Trimmed() == "" || n.Muted() {
		return nil
	}
	if b.parent != nil && n.Within(b.file) {
		b.Error(n, diag.OutOfScope, "a delegated file may not name files, such as "+n.Quoted(), "ask the root file's owner for a cluster with these settings")
		return nil
	}
	if b.References == ResolveNone {
		return nil
	}
	data, err := b.readFile(relativeTo(n.Dir(), n.Trimmed()))
	if err != nil {
		if b.References == ResolveAll {
			b.Error(n, diag.Unreadable, n.Quoted()+" "+err.Error(), "the path is relative to this file")
		}
		return nil
	}
	return append([]byte{}, data...)
}
