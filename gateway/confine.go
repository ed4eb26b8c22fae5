package gateway

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
)

var errOwnListener = errors.New("a delegated route may not call the gateway's own listeners")

// ownListeners keeps teams' routes from calling the gateway itself, where they
// would pass for a local client: on the admin listener, or past an IP rule.
// It is asked at each connect, after the name is resolved, so no name or redirect gets round it.
type ownListeners struct {
	mu        sync.RWMutex
	addresses []netip.AddrPort
}

func (o *ownListeners) listen(address string) (net.Listener, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	listener, err := net.Listen("tcp", address)
	if err == nil {
		o.addresses = append(o.addresses, listener.Addr().(*net.TCPAddr).AddrPort())
	}
	return listener, err
}

func (o *ownListeners) permit(to netip.AddrPort) error {
	o.mu.RLock()
	defer o.mu.RUnlock()
	host := to.Addr().WithZone("")
	for _, own := range o.addresses {
		bound := own.Addr().Unmap().WithZone("")
		if own.Port() == to.Port() && (host == bound || host.IsUnspecified() || bound.IsUnspecified() && isLocal(host)) {
			return errOwnListener
		}
	}
	return nil
}

func isLocal(host netip.Addr) bool {
	addresses, err := net.InterfaceAddrs()
	return host.IsLoopback() || err != nil || slices.ContainsFunc(addresses, func(address net.Addr) bool {
		network, ok := address.(*net.IPNet)
		return ok && network.IP.Equal(host.AsSlice())
	})
}
