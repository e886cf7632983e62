package grpcpep_test

import (
	"context"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/forecheck/forecheck"
	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep/grpcpep"
)

// The health service has a call and a stream. Here the name in its message stands for the subject.
func describe(_ context.Context, _ string, message proto.Message) (access.Request, error) {
	asked, ok := message.(*healthpb.HealthCheckRequest)
	if !ok {
		return access.Request{}, grpcpep.ErrUnguarded
	}
	return access.Request{
		Subject: access.Subject{ID: asked.GetService()}, Action: access.Action{Name: "read"}, Resource: access.Resource{Type: "order", ID: "1"},
	}, nil
}

func TestCallsAndStreams(t *testing.T) {
	engine, err := forecheck.Open(t.Context(), "../../examples/purchasing", forecheck.Options{Store: filepath.Join(t.TempDir(), "store.db")})
	testenv.Must(t, err)
	server, service := grpc.NewServer(grpc.UnaryInterceptor(grpcpep.Unary(engine, describe)), grpc.StreamInterceptor(grpcpep.Stream(engine, describe))), health.NewServer()
	service.SetServingStatus("gus", healthpb.HealthCheckResponse_SERVING)
	healthpb.RegisterHealthServer(server, service)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Must(t, err)
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	testenv.Must(t, err)
	defer conn.Close()

	try := func(subject string, want codes.Code) {
		client, request := healthpb.NewHealthClient(conn), &healthpb.HealthCheckRequest{Service: subject}
		_, called := client.Check(t.Context(), request)
		stream, streamed := client.Watch(t.Context(), request)
		if streamed == nil {
			_, streamed = stream.Recv()
		}
		if status.Code(called) != want || status.Code(streamed) != want {
			t.Errorf("%.10s: want %s, got %v and %v", subject, want, called, streamed)
		}
	}
	try("gus", codes.OK)
	try("ann", codes.PermissionDenied)
	try("", codes.Unauthenticated)
	try(strings.Repeat("x", 600), codes.InvalidArgument)
	testenv.Must(t, engine.Close())
	try("gus", codes.Unavailable)
}
