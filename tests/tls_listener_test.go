package tests

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"encoding/pem"
	"io"
	"math/big"
	"net/http"
	"testing"
	"time"
)

// selfSigned writes a certificate and its key for a name, both into file.
func (f *fixture) selfSigned(t *testing.T, file, name string) tls.Certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: name}, DNSNames: []string{name},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	check(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})...)
	f.replace(file, string(both))
	pair, err := tls.X509KeyPair(both, both)
	check(t, err)
	return pair
}

func TestTLSListener_ChoosesByNameVerifiesClientsAndFollowsItsFiles(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		shop := newBackend(t, "shop", nil)
		first, second := f.selfSigned(t, "a.pem", "a.test"), f.selfSigned(t, "b.pem", "b.test")
		member, stranger := f.selfSigned(t, "clients.pem", "member"), f.selfSigned(t, "stranger.pem", "member")
		g := f.serve(routes(route("/club", "/", shop, `"ListAuthOptions": {"Allow": ["CN=member"]}`), everythingTo(shop)),
			"--tls-listen", "127.0.0.1:0", "--tls-cert", "a.pem,b.pem", "--tls-key", "a.pem,b.pem", "--tls-client-ca", "clients.pem")
		var listening struct{ TLS string }
		check(t, json.Unmarshal([]byte(g.waitLog("listening with TLS")), &listening))

		// get trusts only the server certificate that it expects, and returns 0 if the handshake fails.
		get := func(path string, server tls.Certificate, major int, client ...tls.Certificate) int {
			settings := &tls.Config{ServerName: server.Leaf.DNSNames[0], RootCAs: x509.NewCertPool(), Certificates: client}
			settings.RootCAs.AddCert(server.Leaf)
			transport := &http.Transport{TLSClientConfig: settings, ForceAttemptHTTP2: major == 2}
			defer transport.CloseIdleConnections()
			response, err := (&http.Client{Transport: transport}).Get("https://" + listening.TLS + path)
			if err != nil {
				return 0
			}
			defer response.Body.Close()
			_, _ = io.Copy(io.Discard, response.Body)
			wantEqual(t, "HTTP version", response.ProtoMajor, major)
			return response.StatusCode
		}
		for major := 1; major <= 2; major++ {
			wantEqual(t, "first name", get("/", first, major), 200)
			wantEqual(t, "second name", get("/", second, major), 200)
			wantEqual(t, "member", get("/club", first, major, member), 200)
			wantEqual(t, "no certificate", get("/club", first, major), 403)
			wantEqual(t, "unknown certificate", get("/club", first, major, stranger), 0)
		}
		wantEqual(t, "X-Forwarded-Proto", shop.calls()[0].header.Get("X-Forwarded-Proto"), "https")

		f.replace("b.pem", "half written")
		g.waitLog("certificate reload failed", "b.pem")
		wantEqual(t, "after a bad file", get("/", second, 1), 200)
		renewed := f.selfSigned(t, "b.pem", "b.test")
		g.waitLog("certificates reloaded")
		wantEqual(t, "after a renewal", get("/", renewed, 1), 200)
	})
}
