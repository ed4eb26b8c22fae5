// Package admin serves the admin listener.
//
// Probes are open to all. Everything else needs the token or, if there is none,
// a request from this machine that no web page can have caused.
package admin

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"

	"github.com/margay-gateway/margay/gateway/internal/problem"
)

// Gateway is what the admin listener shows and controls.
type Gateway interface {
	Ready() bool
	Status() Status
	Configuration() json.RawMessage
	ClearCache(region string)
}

// New returns the admin listener's handler.
func New(gateway Gateway, token string) http.Handler {
	guarded := http.NewServeMux()
	guarded.HandleFunc("GET /status", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, http.StatusOK, gateway.Status()) })
	for _, prefix := range []string{"", "/administration"} {
		guarded.HandleFunc("GET "+prefix+"/configuration", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, http.StatusOK, gateway.Configuration()) })
		guarded.HandleFunc("DELETE "+prefix+"/outputcache/{region...}", func(w http.ResponseWriter, r *http.Request) {
			gateway.ClearCache(r.PathValue("region"))
			w.WriteHeader(http.StatusNoContent)
		})
	}

	open := http.NewServeMux()
	open.Handle("/", guard(token, guarded))
	open.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	open.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !gateway.Ready() {
			http.Error(w, "not ready", http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ready\n")
	})
	return open
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) {
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	encoder.SetEscapeHTML(false) // it is served as JSON, with sniffing off
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(value); err != nil {
		problem.Write(w, http.StatusInternalServerError, err.Error())
		return
	}
	problem.WriteBody(w, status, "application/json", body.Bytes())
}
