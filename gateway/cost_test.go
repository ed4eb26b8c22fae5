//go:build !race

package gateway_test

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"testing"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/gateway"
)

// The race detector makes sync.Pool forgetful, so these run without it.

func manyRoutes(count int, backend string) config.Options {
	file := bytes.NewBufferString(`{"Routes": [`)
	host, port, _ := net.SplitHostPort(backend)
	for i := range count {
		fmt.Fprintf(file, `{"UpstreamPathTemplate": "/api/svc%d/{id}", "DownstreamPathTemplate": "/v1/svc%[1]d/{id}", "UpstreamHttpMethod": ["GET", "POST"],
			"DownstreamScheme": "http", "DownstreamHostAndPorts": [{"Host": %q, "Port": %s}]},`, i, host, port)
	}
	return config.Options{Content: append(file.Bytes(), "]}"...), Variables: []string{}}
}

func BenchmarkLoadAndApply(b *testing.B) {
	for _, count := range []int{1000, 10_000, 100_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			options := manyRoutes(count, "127.0.0.1:81")
			b.ReportAllocs()
			for b.Loop() {
				cfg, findings := config.Load("bench.json", options)
				if cfg == nil {
					b.Fatal(findings)
				}
				g, err := gateway.New(cfg)
				if err != nil {
					b.Fatal(err)
				}
				g.Close()
			}
		})
	}
}

func TestPlainRequest_AllocatesAtMostFourTimes(t *testing.T) {
	backend, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer backend.Close()
	go func() {
		conn, err := backend.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		for buffer, reply := make([]byte, 1024), []byte("HTTP/1.1 200 OK\r\nDate: now\r\nContent-Length: 2\r\n\r\nok"); err == nil; {
			if _, err = conn.Read(buffer); err == nil {
				_, err = conn.Write(reply)
			}
		}
	}()
	cfg, _ := config.Load("test.json", manyRoutes(10, backend.Addr().String()))
	g, err := gateway.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	defer g.Close()
	ctx, stop := context.WithCancel(t.Context())
	ready, served := make(chan net.Addr, 1), make(chan error)
	go func() {
		served <- g.Serve(ctx, gateway.Listeners{Plain: []string{"127.0.0.1:0"}, Ready: func(addresses []net.Addr) { ready <- addresses[0] }})
	}()
	defer func() {
		stop()
		if err := <-served; err != nil {
			t.Error(err)
		}
	}()
	client, err := net.Dial("tcp", (<-ready).String())
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	request, reply := []byte("GET /api/svc9/42?page=2 HTTP/1.1\r\nHost: a\r\nAccept: */*\r\n\r\n"), make([]byte, 1024)
	allocations := testing.AllocsPerRun(2000, func() {
		_, _ = client.Write(request)
		if n, _ := client.Read(reply); !bytes.HasSuffix(reply[:n], []byte("\r\nok")) {
			t.Fatalf("got %q", reply[:n])
		}
	})
	if t.Log(allocations, "allocations"); allocations > 4 {
		t.Error("that is too many")
	}
}
