//go:build !unix

package http1

import "net"

// poller reads a socket once, with the shortest wait that the system offers.
type poller struct{}

func (poller) read(conn net.Conn, buf []byte) (int, error) { return readBriefly(conn, buf) }

// keptDeadline reports whether polling leaves the read deadline alone.
func (poller) keptDeadline() bool { return false }
