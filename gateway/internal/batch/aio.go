//go:build linux && (amd64 || arm64)

package batch

import (
	"sync"
	"syscall"
	"unsafe"
)

// Linux's io_submit takes many reads and writes at once, and on non-blocking
// sockets finishes them before it returns. Containers allow it, unlike io_uring.

const ringSize = 64

// iocb and ioEvent are those of linux/aio_abi.h.
type (
	iocb struct {
		data   uint64
		_      [2]uint32
		opcode uint16
		_      int16
		fd     uint32
		buf    *byte
		size   uint64
		_      [3]uint64
	}
	ioEvent struct {
		data, _   uint64
		result, _ int64
	}
)

const opRead, opWrite = 0, 1

// ring is a kernel context with the memory to use it.
type ring struct {
	id     uintptr
	calls  [ringSize]*Call
	blocks [ringSize]iocb
	list   [ringSize]*iocb
	events [ringSize]ioEvent
}

// rings keeps the idle ones for good. There are about as many as busy processors.
var rings struct {
	sync.Mutex
	idle    []*ring
	refused bool
}

// submit makes the calls from first on, and returns those that the kernel did not take.
func submit(first *Call) (left *Call) {
	r := takeRing()
	if r == nil {
		return first
	}
	left, intact := r.submit(first)
	if !intact {
		r.destroy()
		return left
	}
	rings.Lock()
	defer rings.Unlock()
	rings.idle = append(rings.idle, r)
	return left
}

func takeRing() (r *ring) {
	rings.Lock()
	defer rings.Unlock()
	if last := len(rings.idle) - 1; last >= 0 {
		r, rings.idle = rings.idle[last], rings.idle[:last]
	} else if !rings.refused {
		r = newRing()
		rings.refused = r == nil
	}
	return r
}

// newRing returns nil if the kernel has none to give.
func newRing() *ring {
	r := new(ring)
	if _, _, errno := syscall.Syscall(syscall.SYS_IO_SETUP, ringSize, uintptr(unsafe.Pointer(&r.id)), 0); errno != 0 {
		return nil
	}
	if !r.servesSockets() {
		r.destroy()
		return nil
	}
	return r
}

// servesSockets tries the ring out, since a sandbox may offer it for files only.
func (r *ring) servesSockets() bool {
	pair, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_NONBLOCK|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer func() { _, _ = syscall.Close(pair[0]), syscall.Close(pair[1]) }()
	empty := &Call{fd: uintptr(pair[1]), buf: make([]byte, 1)}
	receive := &Call{fd: uintptr(pair[1]), buf: make([]byte, 1), next: empty}
	send := &Call{fd: uintptr(pair[0]), buf: []byte{1}, sending: true, next: receive}
	_, intact := r.submit(send)
	return intact && send.n == 1 && receive.buf[0] == 1 && empty.errno == syscall.EAGAIN
}

func (r *ring) destroy() { _, _, _ = syscall.Syscall(syscall.SYS_IO_DESTROY, r.id, 0, 0) }

// submit returns the calls that the kernel did not take, and whether r is fit for more.
func (r *ring) submit(first *Call) (left *Call, intact bool) {
	for left = first; left != nil; {
		count := r.load(left)
		taken, _, errno := syscall.RawSyscall(syscall.SYS_IO_SUBMIT, r.id, uintptr(count), uintptr(unsafe.Pointer(&r.list)))
		if errno != 0 {
			taken = 0
		} else if taken > 0 {
			left = r.calls[taken-1].next
		}
		intact = r.collect(taken)
		clear(r.calls[:count])
		clear(r.blocks[:count])
		if !intact || taken == 0 {
			break
		}
	}
	return left, intact
}

func (r *ring) load(c *Call) (count int) {
	for ; c != nil && count < ringSize; c, count = c.next, count+1 {
		block := &r.blocks[count]
		*block = iocb{data: uint64(count), opcode: opRead, fd: uint32(c.fd), buf: &c.buf[0], size: uint64(len(c.buf))}
		if c.sending {
			block.opcode = opWrite
		}
		r.calls[count], r.list[count] = c, block
		// A call whose result is lost must fail: making it again could repeat or drop bytes.
		c.n, c.errno = -1, syscall.EIO
	}
	return count
}

func (r *ring) collect(count uintptr) bool {
	for count > 0 {
		got, _, errno := syscall.RawSyscall6(syscall.SYS_IO_GETEVENTS, r.id, count, count, uintptr(unsafe.Pointer(&r.events)), 0, 0)
		if errno == syscall.EINTR {
			continue
		}
		if errno != 0 {
			return false
		}
		for _, event := range r.events[:got] {
			if c := r.calls[event.data]; event.result < 0 {
				c.errno = syscall.Errno(-event.result)
			} else {
				c.n, c.errno = int(event.result), 0
			}
		}
		count -= got
	}
	return true
}
