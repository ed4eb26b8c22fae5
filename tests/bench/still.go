package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"time"
)

// This file has the measurements that need no load generator.

// holdIdle opens the connections, sends one request on each, and measures while all are open.
func holdIdle(proxy *server, work workload) (sample, error) {
	replies := bufio.NewReader(nil)
	for range work.Connections {
		conn, err := net.Dial("tcp", fmt.Sprintf("127.0.0.1:%d", proxy.port))
		if err != nil {
			return sample{}, fmt.Errorf("%w (is ulimit -n high enough?)", err)
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(patience))
		fmt.Fprintf(conn, "GET %s42 HTTP/1.1\r\nHost: bench\r\n\r\n", work.Last().From)
		replies.Reset(conn)
		reply, err := http.ReadResponse(replies, nil)
		if err != nil {
			return sample{}, err
		}
		if size, _ := io.Copy(io.Discard, reply.Body); int(size) != len(work.Reply) {
			return sample{}, fmt.Errorf("got %s, not the backend's reply", reply.Status)
		}
	}
	used, err := usageOf(proxy.pid)
	return sample{peakBytes: used.peakBytes}, err
}

// timeReload renames the last route in the file, and waits until it serves under its new name.
func timeReload(ctx context.Context, proxy *server, s setting) (sample, error) {
	content, err := os.ReadFile(proxy.config)
	if err != nil {
		return sample{}, err
	}
	renamed := strings.Replace(string(content), `"`+s.Work.Last().From, `"/renamed/`, 1)
	saved := time.Now()
	if err := os.WriteFile(proxy.config, []byte(renamed), 0o644); err != nil {
		return sample{}, err
	}
	for {
		err := probe(ctx, fmt.Sprintf("http://127.0.0.1:%d/renamed/42", proxy.port), s)
		if err == nil {
			break
		}
		if time.Since(saved) > patience {
			return sample{}, err
		}
		time.Sleep(20 * time.Millisecond)
	}
	took := time.Since(saved)
	used, err := usageOf(proxy.pid)
	return sample{start: proxy.startup, reload: took, peakBytes: used.peakBytes}, err
}
