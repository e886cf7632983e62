package store

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"
)

// A Failure says that the database did not do what it was asked. Its text can be shown to any caller, since it leaves
// out the cause, which may name addresses, users and files. The store logs that.
type Failure struct {
	message string
	cause   error
}

func (f *Failure) Error() string { return f.message }

// Unwrap returns the cause.
func (f *Failure) Unwrap() error { return f.cause }

const (
	cannotRead  = "the store cannot be read"
	cannotWrite = "the store cannot be written to"
	// logInterval is the least time between two lines in the log about failures.
	logInterval = time.Second
)

// failures is what all logs of a store know of its failures.
type failures struct {
	// probing is held while a probe is under way.
	probing turns

	mu     sync.Mutex
	log    *slog.Logger
	logged time.Time
	// writes counts the writes that have failed.
	writes int64
	// unwritable is the last failure to write, until a probe as large as largest has succeeded.
	unwritable error
	largest    int
	// probed is when the last probe failed.
	probed time.Time
}

// LogTo names the log for the causes of failures. It defaults to [slog.Default].
func (s *SQL) LogTo(log *slog.Logger) {
	s.failures.mu.Lock()
	defer s.failures.mu.Unlock()
	s.failures.log = log
}

// FailedWrites counts the writes to any log of the store that the database has failed.
func (s *SQL) FailedWrites() int64 {
	s.failures.mu.Lock()
	defer s.failures.mu.Unlock()
	return s.failures.writes
}

// isOwn reports whether an error is nil, or was worded by the store.
func isOwn(err error) bool {
	_, isDamage := errors.AsType[*Damage](err)
	_, isFailure := errors.AsType[*Failure](err)
	return err == nil || isDamage || isFailure || errors.Is(err, ErrNoLog) || errors.Is(err, errReplaced)
}

// failed hides an error of the database in a [Failure]. It is logged, unless the caller has given up.
func (s *SQL) failed(ctx context.Context, message string, err error) error {
	if isOwn(err) {
		return err
	}
	f := s.failures
	f.mu.Lock()
	log, due := f.log, ctx.Err() == nil && time.Since(f.logged) >= logInterval
	if due {
		f.logged = time.Now()
	}
	f.mu.Unlock()
	if log == nil {
		log = slog.Default()
	}
	if due {
		log.Error(message, "error", err)
	}
	return &Failure{message, err}
}

// failedWrite is failed for a write of a number of bytes, and makes [SQL.Writable] doubt the store.
func (s *SQL) failedWrite(ctx context.Context, bytes int, err error) error {
	if isOwn(err) {
		return err
	}
	err = s.failed(ctx, cannotWrite, err)
	if ctx.Err() == nil {
		f := s.failures
		f.mu.Lock()
		defer f.mu.Unlock()
		f.writes++
		f.unwritable, f.largest = err, max(f.largest, bytes)
	}
	return err
}

const (
	// A probe is as large as the write that failed, within these bounds, since a full disk may still take a small one.
	smallestProbe, largestProbe = 256 << 10, 8 << 20
	probeRowSize                = 1 << 10
	// probeInterval is how long the failure of a probe stands.
	probeInterval = 250 * time.Millisecond
)

// Writable returns an error if writes fail. It costs nothing until one has failed. From then on it tries a write of its
// own, until that succeeds, so a server that gets no requests while it is not ready still becomes ready again.
func (s *SQL) Writable(ctx context.Context) error {
	f := s.failures
	if err := f.probing.take(ctx); err != nil {
		return s.failed(ctx, cannotWrite, err)
	}
	defer f.probing.give()
	f.mu.Lock()
	err, bytes, writes, probed := f.unwritable, f.largest, f.writes, f.probed
	f.mu.Unlock()
	if err == nil || time.Since(probed) < probeInterval {
		return err
	}
	err = s.failed(ctx, cannotWrite, s.probe(ctx, min(max(bytes, smallestProbe), largestProbe)))
	f.mu.Lock()
	defer f.mu.Unlock()
	if err != nil {
		f.probed = time.Now()
	} else if f.writes == writes {
		f.unwritable, f.largest = nil, 0
	}
	return err
}

// probe adds rows before the start of the log and deletes them, in one transaction. That takes the lock, the room and
// the commit that a write would, and leaves nothing.
func (s *SQL) probe(ctx context.Context, bytes int) error {
	t, err := s.lock(ctx)
	if err != nil {
		return err
	}
	defer t.Close()
	rows, body := make([]row, bytes/probeRowSize), make([]byte, probeRowSize)
	positions := make(arguments, len(rows))
	for i := range rows {
		rows[i] = row{position: int64(i - len(rows)), kind: ended, key: []byte{}, body: body, hash: []byte{}}
		positions[i] = rows[i].position
	}
	return t.finish(func(w writing) error {
		if err := s.insertRows(w, rows); err != nil {
			return err
		}
		return s.deleteRows(w, byPosition, positions)
	})
}
