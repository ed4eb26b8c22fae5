//go:build !unix

package http1

import (
	"errors"
	"net"
)

// direct is not available here, so every socket goes through net.Conn.
type direct struct{}

func newDirect(net.Conn) *direct { return nil }

func (*direct) read([]byte, bool) (int, error) { return 0, errors.ErrUnsupported }
func (*direct) write([]byte) (int, error)      { return 0, errors.ErrUnsupported }
