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
	// minCalls is the smallest batch that saves anything.
	minCalls = 3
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
	made sync.WaitGroup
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
		q.make(c)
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
	size int
	// Yielding in vain wakes idle threads, so each such batch earns a longer rest.
	rest, resting int
}

func (q *queue) make(c *Call) {
	q.mu.Lock()
	switch {
	case q.last != nil:
		c.made.Add(1)
		q.last.next, q.last = c, c
		q.size++
		q.mu.Unlock()
		c.made.Wait()
	case q.resting > 0:
		q.resting--
		q.mu.Unlock()
		c.makeAlone()
	default:
		q.last, q.size = c, 1
		q.mu.Unlock()
		runtime.Gosched()
		makeAll(c, q.close())
	}
}

// close ends the batch, and returns its size.
func (q *queue) close() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.size < minCalls {
		q.rest = min(2*q.rest+1, maxRest)
	} else {
		q.rest = 0
	}
	q.last, q.resting = nil, q.rest
	return q.size
}

func makeAll(first *Call, size int) {
	left := first
	if size >= minCalls {
		left = submit(first)
	}
	for ; left != nil; left = left.next {
		left.makeAlone()
	}
	for c := first; c != nil; {
		made := c
		if c, made.next = c.next, nil; made != first {
			made.made.Done()
		}
	}
}
