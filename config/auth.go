package config

import (
	"crypto"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// Auth is what a guard demands of a request's token.
type Auth struct {
	// Providers are tried in order. With none, no token is read.
	Providers []*Provider
	// Status answers a missing or bad token, unless Soft lets it pass as anonymous.
	Status int
	Soft   bool

	Derive       []ClaimRule
	Scopes       []string // any one
	Requirements []Requirement
}

// Requirement demands that a claim has any one of some values.
type Requirement struct {
	Claim  string
	Values []string
	// Placeholders name further values: what the request put in them.
	Placeholders []string
}

// Provider verifies tokens. It has exactly one key source, from Authority to IntrospectionURL.
type Provider struct {
	Name string
	// ID changes whenever a setting does.
	ID string

	Authority        string
	JWKSURI          string
	SigningKey       string
	PublicKey        crypto.PublicKey
	IntrospectionURL string

	ClientID, ClientSecret string
	Issuer                 string
	Audiences              []string // any one
}

var keySources = []string{"Authority", "JwksUri", "SigningKey", "PublicKeyFile", "IntrospectionUrl"}

func (b *binder) provider(n *document.Node) *Provider {
	p := &Provider{
		Name: n.Key(), ID: fmt.Sprint(n.Key(), " ", n.Digest()),
		Authority: b.url(n.Get("Authority")), JWKSURI: b.url(n.Get("JwksUri")), IntrospectionURL: b.url(n.Get("IntrospectionUrl")),
		SigningKey: n.Get("SigningKey").Text(), ClientID: n.Get("ClientId").Text(), ClientSecret: n.Get("ClientSecret").Text(),
		Issuer: n.Get("Issuer").Trimmed(), Audiences: n.Get("Audience").Strings(),
	}
	sources := slices.DeleteFunc(slices.Clone(keySources), func(key string) bool { return n.Get(key).Trimmed() == "" })
	if len(sources) == 0 {
		b.Error(n, diag.MissingKey, "the provider has no key source", "give it one of "+strings.Join(keySources, ", "))
	} else if len(sources) > 1 {
		b.Error(n, diag.Conflict, "the provider has several key sources: "+strings.Join(sources, ", "), "keep one, or declare a provider for each")
	}
	for _, check := range append(slices.Clone(n.Get("Audience").Items()), n.Get("Issuer")) {
		if check.Referenced() && check.Trimmed() == "" && !strings.Contains(check.Shown(), ":-") {
			b.Error(check, diag.BadReference, check.Quoted()+" is empty, which would switch this check off", "give it a value")
		}
	}
	if file := n.Get("PublicKeyFile"); file.Trimmed() != "" {
		if data := b.namedFile(file); data != nil {
			var err error
			if p.PublicKey, err = parsePublicKey(data); err != nil {
				b.Reject(file, diag.BadValue, err, "export it as PEM: openssl pkey -in private.pem -pubout")
			}
			p.ID += " " + string(data)
		}
	}
	return p
}

func parsePublicKey(data []byte) (crypto.PublicKey, error) {
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		if key, err := x509.ParsePKIXPublicKey(block.Bytes); err == nil {
			return key, nil
		}
		if key, err := x509.ParsePKCS1PublicKey(block.Bytes); err == nil {
			return key, nil
		}
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
			return certificate.PublicKey, nil
		}
	}
	return nil, errors.New("holds no public key or certificate")
}

func (b *binder) url(n *document.Node) string {
	if n.Trimmed() == "" {
		return ""
	}
	if parsed, err := url.Parse(n.Trimmed()); err != nil || parsed.Hostname() == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
		b.Error(n, diag.BadValue, n.Quoted()+" is not an http or https URL", `write it like "https://login.example/path"`)
	}
	return n.Trimmed()
}

// auth binds an AuthenticationOptions section over the one that it inherits from.
func (b *binder) auth(own, inherited *document.Node) *Auth {
	section := document.Inherit(own, inherited)
	auth := &Auth{Status: section.Get("EnforceResponseCode").Int(http.StatusUnauthorized), Soft: !section.Get("Enforce").Bool(true)}
	providers := b.namedProviders(own)
	if len(providers) == 0 {
		providers = b.namedProviders(inherited)
	}
	scopes := section.Get("AllowedScopes")
	switch {
	case section.Get("AllowAnonymous").Bool(false):
	case len(providers) > 0:
		auth.Providers, auth.Scopes = providers, scopes.Strings()
	case len(scopes.Strings()) > 0:
		b.Warn(scopes, diag.Ignored, "no provider is named, so no token is read and these scopes check nothing", `add "AuthenticationProviderKeys"`)
	}
	return auth
}

func (b *binder) namedProviders(section *document.Node) []*Provider {
	var providers []*Provider
	for _, name := range append([]*document.Node{section.Get("AuthenticationProviderKey")}, section.Get("AuthenticationProviderKeys").Items()...) {
		if name.Trimmed() == "" {
			if name.Referenced() && !strings.Contains(name.Shown(), ":-") {
				b.Error(name, diag.BadReference, name.Quoted()+" is empty, which would leave the route open", "give it a value")
			}
			continue
		}
		provider := b.providers[foldName(name.Text())]
		if provider == nil {
			b.undeclaredProvider(name)
			provider = &Provider{Name: name.Shown()}
		}
		providers = append(providers, provider)
	}
	return providers
}

// undeclaredProvider is the first thing that most users of authentication see,
// since Ocelot's providers are written in C#.
func (b *binder) undeclaredProvider(n *document.Node) {
	name := strings.TrimSpace(n.Shown())
	variable := "  GlobalConfiguration__AuthenticationProviders__" + name
	help := `declare it in "GlobalConfiguration", with the values of your AddJwtBearer call:` + "\n" +
		`  "AuthenticationProviders": { "` + name + `": { "Authority": "https://login.example", "Audience": "my-api" } }` + "\n" +
		"or, without touching the file, in the environment:\n" +
		variable + "__Authority=https://login.example\n" + variable + "__Audience=my-api\n" +
		"for a shared secret, use SigningKey in place of Authority"
	if suggestion := b.SuggestName(name, keysOf(b.global.Get("AuthenticationProviders")), ""); suggestion != "" {
		help = suggestion + " If not, " + help
	}
	b.Error(n, diag.UndefinedName, n.Quoted()+" is not a declared authentication provider", help)
}

func keysOf(n *document.Node) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, item := range n.Items() {
			if !yield(item.Key()) {
				return
			}
		}
	}
}

// routeAuth returns nil for a route that needs nothing of a token.
func (b *binder) routeAuth(n, inherited *document.Node) *Auth {
	auth := b.auth(n.Get("AuthenticationOptions"), inherited)
	auth.Derive = b.claimRules(n.Get("AddClaimsToRequest"))
	for _, claim := range n.Get("RouteClaimsRequirement").Items() {
		requirement := Requirement{Claim: claim.Key()}
		for _, value := range claim.Items() {
			if text := value.Text(); len(text) > 2 && text[0] == '{' && strings.IndexByte(text, '}') == len(text)-1 {
				requirement.Placeholders = append(requirement.Placeholders, text[1:len(text)-1])
			} else {
				requirement.Values = append(requirement.Values, text)
			}
		}
		auth.Requirements = append(auth.Requirements, requirement)
	}
	if len(auth.Providers)+len(auth.Derive)+len(auth.Requirements) == 0 {
		return nil
	}
	return auth
}
