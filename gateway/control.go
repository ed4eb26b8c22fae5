package gateway

import "encoding/json"

// control is the gateway as the admin listener sees it. It keeps these methods out of the public API.
type control struct{ *Gateway }

func (c control) Ready() bool { return c.ready.Load() }

func (c control) Configuration() json.RawMessage { return c.Config().JSON() }

func (c control) ClearCache(region string) {
	if replies := c.current.Load().replies; replies != nil {
		replies.Clear(region)
	}
}
