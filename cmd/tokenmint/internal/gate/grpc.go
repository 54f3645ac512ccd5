package gate

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/tokenmint/tokenmint/api/verify"
)

const (
	grpcDeadlineExceeded = "4"
	grpcUnavailable      = "14"
	grpcUnauthenticated  = "16"

	// A message begins with one byte of flags and four of length.
	grpcPrefixLength = 5

	// grpcHoldLimit is the most of a message that the gate holds back. By default, gRPC clients accept no longer one.
	grpcHoldLimit = 4 << 20
)

// isGRPC reports whether a request or response is gRPC. gRPC-Web does not count, since it is ordinary HTTP.
func isGRPC(h http.Header) bool {
	rest, ok := strings.CutPrefix(h.Get("Content-Type"), "application/grpc")
	return ok && (rest == "" || rest[0] == '+' || rest[0] == ';')
}

// grpcBody is the body of a gRPC response. If the gate cuts the call, the body ends with a gRPC status that says why.
// It passes on whole messages, because a client reports half a message as an internal error, whatever status follows.
type grpcBody struct {
	io.ReadCloser
	response *http.Response
	ready    bytes.Buffer // what may be passed on
	unread   int64        // how much of the current message has yet to come from the API
	err      error        // what Read returns once ready is empty
}

func (b *grpcBody) Read(p []byte) (int, error) {
	if b.ready.Len() == 0 && b.err == nil {
		b.err = b.readMessage()
		// Once the API has ended the call, its own status stands.
		if !errors.Is(b.err, io.EOF) {
			b.endIfCut()
		}
	}
	if b.ready.Len() == 0 {
		return 0, b.err
	}
	return b.ready.Read(p)
}

// readMessage reads the next message into ready, or the next part of one that is over grpcHoldLimit.
func (b *grpcBody) readMessage() error {
	if b.unread == 0 {
		if _, err := io.CopyN(&b.ready, b.ReadCloser, grpcPrefixLength); err != nil {
			return err
		}
		b.unread = int64(binary.BigEndian.Uint32(b.ready.Bytes()[1:]))
	}
	n, err := io.CopyN(&b.ready, b.ReadCloser, min(b.unread, grpcHoldLimit))
	b.unread -= n
	return err
}

// endIfCut drops what is held and sets the trailers, if the gate has cut the call.
func (b *grpcBody) endIfCut() {
	cause := context.Cause(b.response.Request.Context())
	switch {
	case errors.Is(cause, verify.ErrInvalid):
		b.end(grpcUnauthenticated, "the token was revoked or has expired")
	case errors.Is(cause, verify.ErrUnavailable):
		b.end(grpcUnavailable, verify.ErrUnavailable.Error())
	case errors.Is(cause, errShuttingDown):
		b.end(grpcUnavailable, cause.Error())
	case errors.Is(cause, errTimeLimit):
		b.end(grpcDeadlineExceeded, cause.Error())
	}
}

func (b *grpcBody) end(status, message string) {
	b.ready.Reset()
	b.err = io.EOF
	b.response.Trailer = http.Header{"Grpc-Status": {status}, "Grpc-Message": {message}}
}
