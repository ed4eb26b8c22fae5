// Package extauth asks another service whether a request may pass.
package extauth

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"net/url"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

// maxAnswer bounds the body of the service's answer.
const maxAnswer = 1 << 20

type service struct {
	*config.ExternalAuth
	call    middleware.Outbound
	forward middleware.Handler
}

// New returns the step, which calls the service through forward.
func New(settings *config.ExternalAuth, forward middleware.Handler) middleware.Middleware {
	address, _ := url.Parse(settings.URL) // config has checked it
	port := cmp.Or(address.Port(), map[string]string{"http": "80", "https": "443"}[address.Scheme])
	s := &service{ExternalAuth: settings, forward: forward, call: middleware.Outbound{
		Method: http.MethodGet, Target: address.RequestURI(), Timeout: settings.Timeout,
		To: middleware.Endpoint{TLS: address.Scheme == "https", Addr: net.JoinHostPort(address.Hostname(), port), Authority: address.Host},
	}}
	return middleware.Check(s.authorise)
}

func (s *service) authorise(ex *middleware.Exchange) error {
	for _, name := range s.CopyHeaders {
		// The service must still see credentials that it is going to replace.
		if name != "Authorization" && name != "Cookie" {
			ex.RemoveHeader(name)
		}
	}
	answer := s.ask(ex)
	for _, name := range s.CopyHeaders {
		ex.RemoveHeader(name)
	}
	switch {
	case ex.Context.Err() != nil:
		return middleware.ClientGone(ex.Context.Err())
	case answer.Status == 0 && s.FailOpen:
		return nil
	case answer.Status == 0:
		return &middleware.Error{Status: http.StatusServiceUnavailable, Detail: "the authorisation service could not be reached", Cause: answer.Err}
	case answer.Status/100 != 2:
		return &middleware.Error{Status: answer.Status, Detail: "the authorisation service refused the request", Header: answer.Header, Body: answer.Body, Relayed: true}
	}
	for _, name := range s.CopyHeaders {
		if values := answer.Header[name]; values != nil {
			ex.Header[name] = values
		}
	}
	return nil
}

// ask returns a status of 0 only if the service gave none. A refusal whose body breaks off is still a refusal.
func (s *service) ask(ex *middleware.Exchange) middleware.Gathered {
	ctx, cancel := context.WithTimeout(ex.Context, s.Timeout)
	defer cancel()
	fork := ex.Fork(ctx)
	fork.Out, fork.Body, fork.ContentLength = s.call, nil, 0
	fork.AskForWholeReply()
	fork.Header.Del("Content-Length")
	fork.Header.Del("Expect")
	uri := ex.Path
	if ex.Query != "" {
		uri += "?" + ex.Query
	}
	fork.SetHeader("X-Forwarded-Method", ex.Method)
	fork.SetHeader("X-Forwarded-Uri", uri)
	fork.SetHeader("X-Forwarded-Host", ex.Authority())
	return middleware.Gather(fork, s.forward, maxAnswer)
}
