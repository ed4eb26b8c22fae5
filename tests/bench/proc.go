package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// clockTick is the unit of CPU time in /proc (USER_HZ).
const clockTick = 10 * time.Millisecond

// usage is what a process and its children have used since they started.
type usage struct {
	cpu       time.Duration // user and system
	peakBytes int64         // the sum of their resident peaks
}

func usageOf(pid int) (usage, error) {
	var total usage
	stats, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range stats {
		line, err := os.ReadFile(path)
		if err != nil {
			continue // it has just ended
		}
		// Fields from the third on, as proc(5) counts; the second may hold spaces.
		fields := strings.Fields(string(line[bytes.LastIndexByte(line, ')')+1:]))
		const parent, userTime, systemTime = 4 - 3, 14 - 3, 15 - 3
		dir := filepath.Dir(path)
		if id := strconv.Itoa(pid); len(fields) > systemTime && (filepath.Base(dir) == id || fields[parent] == id) {
			total.cpu += time.Duration(leadingInt(fields[userTime])+leadingInt(fields[systemTime])) * clockTick
			total.peakBytes += leadingInt(procField(dir+"/status", "VmHWM")) << 10
		}
	}
	if total.peakBytes == 0 {
		return total, fmt.Errorf("process %d has ended", pid)
	}
	return total, nil
}

// allowedCores lists the cores that this process may use.
func allowedCores() []int {
	var cores []int
	for span := range strings.SplitSeq(procField("/proc/self/status", "Cpus_allowed_list"), ",") {
		first, last, isRange := strings.Cut(span, "-")
		if !isRange {
			last = first
		}
		for core := leadingInt(first); core <= leadingInt(last); core++ {
			cores = append(cores, int(core))
		}
	}
	return cores
}

func hardware() string {
	kernel, _ := os.ReadFile("/proc/sys/kernel/osrelease")
	return fmt.Sprintf("%s, %d cores, %.0f GiB, Linux %s", procField("/proc/cpuinfo", "model name"), len(allowedCores()),
		float64(leadingInt(procField("/proc/meminfo", "MemTotal")))/(1<<20), bytes.TrimSpace(kernel))
}

// procField returns the value of the file's first "key: value" line with that key.
func procField(path, key string) string {
	content, _ := os.ReadFile(path)
	for line := range strings.Lines(string(content)) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == key {
			return strings.TrimSpace(value)
		}
	}
	return "unknown"
}

// leadingInt reads "12" or "12 kB" as 12, and anything else as 0.
func leadingInt(text string) int64 {
	digits, _, _ := strings.Cut(text, " ")
	n, _ := strconv.ParseInt(digits, 10, 64)
	return n
}
