// Package grpcpep guards gRPC services with Forecheck's decisions.
//
// A deny is PermissionDenied with its reasons, no subject is Unauthenticated, and no decision is Unavailable.
package grpcpep

import (
	"context"
	"errors"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/pep"
)

// Describe says what a call asks for. The subject that it names must come from a credential that the application
// has verified. The message is nil when a stream opens.
type Describe func(ctx context.Context, method string, message proto.Message) (access.Request, error)

// ErrUnguarded is returned by a [Describe] to let a call pass with no check, such as a health check.
var ErrUnguarded = errors.New("the call needs no check")

// Unary checks each call.
func Unary(a pep.Authorizer, describe Describe) grpc.UnaryServerInterceptor {
	return func(ctx context.Context, received any, info *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
		message, _ := received.(proto.Message)
		if err := (guard{a, describe, info.FullMethod}).check(ctx, message); err != nil {
			return nil, err
		}
		return next(ctx, received)
	}
}

// Stream checks a stream when it opens, and each message that it receives.
func Stream(a pep.Authorizer, describe Describe) grpc.StreamServerInterceptor {
	return func(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, next grpc.StreamHandler) error {
		g := guard{a, describe, info.FullMethod}
		if err := g.check(stream.Context(), nil); err != nil {
			return err
		}
		return next(server, guardedStream{stream, g})
	}
}

type guardedStream struct {
	grpc.ServerStream
	guard
}

func (s guardedStream) RecvMsg(received any) error {
	if err := s.ServerStream.RecvMsg(received); err != nil {
		return err
	}
	message, _ := received.(proto.Message)
	return s.check(s.Context(), message)
}

type guard struct {
	authorizer pep.Authorizer
	describe   Describe
	method     string
}

func (g guard) check(ctx context.Context, message proto.Message) error {
	request, err := g.describe(ctx, g.method, message)
	switch _, hasCode := status.FromError(err); {
	case errors.Is(err, ErrUnguarded):
		return nil
	case !hasCode:
		return status.Error(codes.InvalidArgument, err.Error())
	case err != nil:
		return err
	case request.Subject.ID == "":
		return status.Error(codes.Unauthenticated, "the caller is not known")
	}
	err = pep.Require(g.authorizer.Check(ctx, request))
	switch _, denied := errors.AsType[*pep.DeniedError](err); {
	case err == nil:
		return nil
	case denied:
		return status.Error(codes.PermissionDenied, err.Error())
	case errors.Is(err, access.Invalid), errors.Is(err, access.TooLarge):
		return status.Error(codes.InvalidArgument, err.Error())
	}
	return status.Error(codes.Unavailable, "could not decide")
}
