package access

import "fmt"

// The limits on input.
const (
	MaxBody  = 8 << 20 // bytes in a request body
	MaxBatch = 10_000  // items in a batch
	MaxID    = 512     // bytes in an id or a name
	MaxDepth = 64      // levels of nesting in JSON

	maxNumber   = 400 // characters in a number
	maxExponent = 400
)

// A Kind says why input was refused. It is an error itself, for use with [errors.Is], and its value is the
// HTTP status that stands for it.
type Kind int

// The kinds of refusal.
const (
	Invalid      Kind = 400 // malformed or incomplete
	Unauthorized Kind = 401 // the caller has no valid token
	Forbidden    Kind = 403 // the caller's token does not cover the call
	NotFound     Kind = 404
	Conflict     Kind = 409 // an id that was used before for other content
	TooLarge     Kind = 413 // past a limit
	Unknown      Kind = 422 // names something that the project lacks, or roles that it keeps apart
	TooMany      Kind = 429 // past a tenant's quota, or more than the server can take just now
)

func (k Kind) Error() string { return fmt.Sprintf("refused with status %d", int(k)) }

// Errorf returns an [Error] of this kind.
func (k Kind) Errorf(format string, args ...any) error {
	return &Error{Kind: k, Message: fmt.Sprintf(format, args...)}
}

// An Error refuses input. Nothing was changed. Except after [TooMany], sending the same input again will not help.
type Error struct {
	Kind    Kind
	Message string
}

func (e *Error) Error() string { return e.Message }

// Unwrap returns the kind.
func (e *Error) Unwrap() error { return e.Kind }
