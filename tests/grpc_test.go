package tests

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

// shoutService answers in capitals. It refuses an empty text, and ends each stream with an error.
var shoutService = grpc.ServiceDesc{
	ServiceName: "test.Shout",
	Methods: []grpc.MethodDesc{{MethodName: "Once", Handler: func(_ any, ctx context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
		var text wrapperspb.StringValue
		if err := decode(&text); err != nil {
			return nil, err
		}
		if text.Value == "" {
			return nil, status.Error(codes.InvalidArgument, "nothing to shout") // a reply of trailers only
		}
		trailer := metadata.MD{"user": metadata.ValueFromIncomingContext(ctx, "user")}
		return wrapperspb.String(strings.ToUpper(text.Value)), grpc.SetTrailer(ctx, trailer)
	}}},
	Streams: []grpc.StreamDesc{{StreamName: "Each", ClientStreams: true, ServerStreams: true, Handler: func(_ any, stream grpc.ServerStream) error {
		var text wrapperspb.StringValue
		err := stream.SendHeader(metadata.Pairs("ready", "yes"))
		for err == nil {
			if err = stream.RecvMsg(&text); err == nil {
				err = stream.SendMsg(wrapperspb.String(strings.ToUpper(text.Value)))
			}
		}
		if !errors.Is(err, io.EOF) {
			return err
		}
		stream.SetTrailer(metadata.Pairs("last", text.Value))
		return status.Error(codes.ResourceExhausted, "hoarse")
	}}},
}

func newShoutBackend(t *testing.T) *backend {
	t.Helper()
	ln, err := net.Listen("tcp", anyPort)
	check(t, err)
	server := grpc.NewServer()
	server.RegisterService(&shoutService, nil)
	go func() { _ = server.Serve(ln) }()
	t.Cleanup(server.Stop)
	return &backend{name: "shout", scheme: "http", addr: netip.MustParseAddrPort(ln.Addr().String())}
}

func wantRPCStatus(t *testing.T, err error, code codes.Code, message string) {
	t.Helper()
	if got := status.Convert(err); got.Code() != code || got.Message() != message {
		t.Errorf("got %v, want %v: %s", err, code, message)
	}
}

func TestGRPC_PassesCallsStreamsAndTrailers(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		g := f.serve(routes(everythingTo(newShoutBackend(t), onlyHTTP2)))
		conn, err := grpc.NewClient("passthrough:///"+g.addr, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
		check(t, err)
		defer conn.Close()
		ctx := metadata.AppendToOutgoingContext(patientContext(t), "user", "u1")

		var got wrapperspb.StringValue
		var trailer metadata.MD
		check(t, conn.Invoke(ctx, "/test.Shout/Once", wrapperspb.String("hello"), &got, grpc.Trailer(&trailer)))
		wantEqual(t, "reply", got.Value, "HELLO")
		wantEqual(t, "trailer", strings.Join(trailer["user"], "|"), "u1")
		wantRPCStatus(t, conn.Invoke(ctx, "/test.Shout/Once", wrapperspb.String(""), &got), codes.InvalidArgument, "nothing to shout")

		stream, err := conn.NewStream(ctx, &shoutService.Streams[0], "/test.Shout/Each")
		check(t, err)
		header, err := stream.Header()
		check(t, err)
		wantEqual(t, "header before any message", strings.Join(header["ready"], "|"), "yes")
		for _, text := range []string{"one", strings.Repeat("long", 100_000), "three"} {
			check(t, stream.SendMsg(wrapperspb.String(text)))
			check(t, stream.RecvMsg(&got))
			wantEqual(t, "the reply is the message in capitals", got.Value == strings.ToUpper(text), true)
		}
		check(t, stream.CloseSend())
		wantRPCStatus(t, stream.RecvMsg(&got), codes.ResourceExhausted, "hoarse")
		wantEqual(t, "the stream's trailer", strings.Join(stream.Trailer()["last"], "|"), "three")
	})
}
