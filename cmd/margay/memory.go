package main

import (
	"os"
	"runtime/debug"
	"strconv"
	"strings"
)

// ballast is never touched, so it takes no memory, yet the collector counts it as live.
var ballast []byte

// paceCollector lets the heap grow by a fifth of what is live plus 10 MiB. Go's
// default would collect many times a second under load, and double a large
// route table. In a container it also keeps the heap under the memory limit.
// GOGC and GOMEMLIMIT override it.
func paceCollector() {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	if os.Getenv("GOGC") == "" {
		ballast = make([]byte, 50<<20)
		debug.SetGCPercent(20)
	}
	for _, path := range []string{"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"} {
		text, _ := os.ReadFile(path)
		// No limit reads as "max", or as an enormous number.
		if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 50); err == nil {
			debug.SetMemoryLimit(limit/10*8 + int64(len(ballast)))
			return
		}
	}
}
