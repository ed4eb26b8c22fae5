//go:build unix

package batch

import (
	"runtime"
	"sync"
	"syscall"
)

const (
	// Past maxBytes, copying outweighs the system call, and would hold up the others.
	maxBytes = 32 << 10
	// maxRest is the most calls that go alone before batching is tried again.
	maxRest = 64
)

// A Call reads or writes a non-blocking socket, with the results of recv and
// send. It can be reused, by one goroutine at a time. Buffers must not be empty.
type Call struct {
	fd      uintptr
	buf     []byte
	sending bool

	n     int
	errno syscall.Errno

	next *Call
	made chan struct{} // says that another goroutine has made the call
}

// Receive reads into p what has arrived.
func (c *Call) Receive(fd uintptr, p []byte) (int, syscall.Errno) { return c.do(fd, p, false) }

// Send writes as much of p as the socket takes.
func (c *Call) Send(fd uintptr, p []byte) (int, syscall.Errno) { return c.do(fd, p, true) }

func (c *Call) do(fd uintptr, p []byte, sending bool) (int, syscall.Errno) {
	c.fd, c.buf, c.sending = fd, p, sending
	if len(p) > maxBytes {
		c.makeAlone()
	} else {
		// A Pool gives each processor its own, so that they do not contend.
		q := queues.Get().(*queue)
		queues.Put(q)
		q.join(c)
	}
	c.buf = nil
	return c.n, c.errno
}

func (c *Call) makeAlone() {
	if c.sending {
		c.n, c.errno = sysSend(c.fd, c.buf)
	} else {
		c.n, c.errno = sysReceive(c.fd, c.buf)
	}
}

var queues = sync.Pool{New: func() any { return new(queue) }}

// queue gathers the next batch. The goroutine of its first call makes them all.
type queue struct {
	mu   sync.Mutex
	last *Call
	// Yielding in vain wakes idle threads, so each such batch earns a longer rest.
	rest, resting int
}

// join returns once c has been made.
func (q *queue) join(c *Call) {
	q.mu.Lock()
	switch {
	case q.last != nil:
		if c.made == nil {
			c.made = make(chan struct{}, 1)
		}
		q.last.next, q.last = c, c
		q.mu.Unlock()
		<-c.made
	case q.resting > 0:
		q.resting--
		q.mu.Unlock()
		c.makeAlone()
	default:
		q.last = c
		q.mu.Unlock()
		runtime.Gosched()
		q.close(c)
		makeAll(c)
	}
}

// close ends the batch that began with first.
func (q *queue) close(first *Call) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.last == first {
		q.rest = min(2*q.rest+1, maxRest)
	} else {
		q.rest = 0
	}
	q.last, q.resting = nil, q.rest
}

func makeAll(first *Call) {
	left := first
	if first.next != nil {
		left = submit(first)
	}
	for ; left != nil; left = left.next {
		left.makeAlone()
	}
	for first.next != nil {
		waiting := first.next
		first.next, waiting.next = waiting.next, nil
		waiting.made <- struct{}{}
	}
}
