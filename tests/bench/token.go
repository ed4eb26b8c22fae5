package main

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// issueToken signs a token with a new key, and writes the public half to a file in dir.
func issueToken(dir string) (token, keyFile string, err error) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return "", "", err
	}
	keyFile = filepath.Join(dir, "token.pem")
	public := pem.EncodeToMemory(&pem.Block{Type: "RSA PUBLIC KEY", Bytes: x509.MarshalPKCS1PublicKey(&key.PublicKey)})
	if err := os.WriteFile(keyFile, public, 0o644); err != nil {
		return "", "", err
	}
	token, err = jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{
		"iss": "bench", "aud": "orders", "sub": "client-1", "scope": "orders", "exp": time.Now().Add(24 * time.Hour).Unix(),
	}).SignedString(key)
	return token, keyFile, err
}
