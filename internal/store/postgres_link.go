package store

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/wake"
)

const (
	// pingInterval is the pause between an open store's pings.
	pingInterval = 250 * time.Millisecond
	// silenceTimeout is how long a ping may go unanswered before the link counts as silent.
	silenceTimeout = 3 * time.Second
)

var errSilent = errors.New("PostgreSQL has not answered for " + silenceTimeout.String())

// A link says whether PostgreSQL answers. While it does not, every statement fails at once, so that requests which
// queue behind each other do not each wait for a timeout of their own.
type link struct {
	// alive ends when the link goes silent, by cut. Only the goroutine that pings reads cut.
	alive atomic.Pointer[context.Context]
	cut   context.CancelFunc
}

func (l *link) restore() {
	alive, cut := context.WithCancel(context.Background())
	l.alive.Store(&alive)
	l.cut = cut
}

func (l *link) context() context.Context { return *l.alive.Load() }

// watchLink pings PostgreSQL on a connection of its own, until stop is called.
func (p *postgres) watchLink(pools ...*postgresPool) (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	own := p.pool(1)
	var watching sync.WaitGroup
	watching.Go(func() {
		for wake.Sleep(ctx, pingInterval) {
			overdue := time.AfterFunc(silenceTimeout, p.link.cut) // connecting may take longer, host after host
			answered := own.ping(ctx)
			overdue.Stop()
			switch silent := p.link.context().Err() != nil; {
			case !answered:
				p.link.cut()
			case silent:
				for _, pool := range pools { // their connections may lead nowhere
					pool.closeIdle()
				}
				p.link.restore()
			}
		}
	})
	return func() error {
		cancel()
		watching.Wait()
		return own.close()
	}
}

// ping runs an empty transaction, which also shows a restore that the store is in use. An error is an answer too.
func (p *postgresPool) ping(ctx context.Context) (answered bool) {
	s := p.newSession(serving)
	s.timeout, s.alive = silenceTimeout, context.Background()
	err := s.finish(ctx)
	return !errors.Is(err, errNoAnswer) && !errors.Is(err, context.DeadlineExceeded)
}
