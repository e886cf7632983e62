package pep

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/puzpuzpuz/xsync/v4"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/cluster/health"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// Shipping has a client send the checks that it answers itself to the service's decision log, in the background. A
// check never waits for that: what does not fit is dropped and counted. The token needs the scope report. The zero
// value ships every check.
type Shipping struct {
	// DeniesOnly leaves out permits, unless a policy was overruled in them.
	DeniesOnly bool
}

const (
	// queuedHits is how many permits, and how many other decisions, may wait.
	queuedHits = 4096
	// shippedAtOnce, every shipEvery, is the most that a client sends.
	shippedAtOnce = 1000
	shipEvery     = 200 * time.Millisecond
)

// A hit is a check that waits to be sent to the decision log. Its reasons are formatted only then.
type hit struct {
	at                  time.Time
	since               int64
	transaction, source string
	request             access.Request
	decision            access.Decision
	truncated           bool
}

type shipper struct {
	// queues[1] has the permits, and queues[0] the rest. While full is set, a check is dropped without being copied.
	queues [2]struct {
		*xsync.MPMCQueue[hit]
		full atomic.Bool
	}
	shipped atomic.Int64
	dropped counter

	service *service
	options *Options
	denies  bool
	health  health.Status
	// reportedDrops is how many drops have been reported to the service.
	reportedDrops int64
}

func newShipper(service *service, o *Options) *shipper {
	s := &shipper{service: service, options: o, denies: o.Shipping.DeniesOnly, health: health.Status{What: "shipping checks to Forecheck's decision log", Log: o.Log}}
	for i := range s.queues {
		s.queues[i].MPMCQueue = xsync.NewMPMCQueue[hit](queuedHits)
	}
	return s
}

// add takes no lock, and allocates only to copy a request's properties. The shipper may be nil.
func (s *shipper) add(ctx context.Context, from *session, source string, r *access.Request, decision access.Decision) {
	if s == nil {
		return
	}
	q := &s.queues[0]
	if decision.Permit && len(decision.Notes().Overruled) == 0 {
		q = &s.queues[1]
		if s.denies {
			return
		}
	}
	if q.full.Load() {
		s.dropped.add()
		return
	}
	h := hit{at: s.options.Clock(), since: from.since, transaction: transactionOf(ctx), source: source, request: *r, decision: decision}
	h.request.Subject.Properties = nil
	h.request.Action.Properties = nil
	h.request.Resource.Properties = nil
	h.request.Context = nil
	if len(r.Subject.Properties)+len(r.Action.Properties)+len(r.Resource.Properties)+len(r.Context) > 0 {
		h.request, h.truncated = decisionlog.Detach(*r) // the caller may change them
	}
	for range 4 { // it also fails when another core wins the slot
		if q.TryEnqueue(h) {
			return
		}
	}
	q.full.Store(true)
	s.dropped.add()
}

func (s *shipper) run(ctx context.Context) {
	tick := time.NewTicker(shipEvery)
	defer tick.Stop()
	for ctx.Err() == nil {
		select {
		case <-tick.C:
			s.ship(context.WithoutCancel(ctx), shippedAtOnce)
		case <-ctx.Done():
		}
	}
	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), s.service.timeout)
	defer cancel()
	s.ship(last, len(s.queues)*queuedHits)
}

// ship sends up to some number of hits. A shipment that fails is dropped.
func (s *shipper) ship(ctx context.Context, most int) {
	var shipment decisionlog.Shipment[[]jsontext.Value]
	size := 0
	send := func() {
		dropped := s.dropped.sum()
		shipment.Dropped = dropped - s.reportedDrops
		if len(shipment.Decisions) == 0 && (shipment.Dropped == 0 || s.health.Fails()) {
			return
		}
		_, err := post[struct{}](ctx, s.service, "/v1/decisions", shipment)
		s.health.Report(err)
		if err == nil {
			s.shipped.Add(int64(len(shipment.Decisions)))
			s.reportedDrops = dropped
		} else {
			s.dropped[0].count.Add(int64(len(shipment.Decisions)))
		}
		shipment.Decisions, size = nil, 0
	}
	left := most
	for i := range s.queues {
		for ; left > 0; left-- {
			h, ok := s.queues[i].TryDequeue()
			if !ok {
				break
			}
			body, err := h.encode()
			if err != nil {
				s.dropped.add()
				continue
			}
			if size > 0 && (h.since != shipment.Since || size > access.MaxBody/2) {
				send()
			}
			shipment.Since = h.since
			shipment.Decisions = append(shipment.Decisions, body)
			size += len(body)
		}
		s.queues[i].full.Store(false)
	}
	send()
}

func (h *hit) encode() (jsontext.Value, error) {
	r := decisionlog.Record{Time: h.at, Request: h.request, Source: h.source, Truncated: h.truncated}
	if err := wellformed.Request(&r.Request); err != nil { // the service would refuse the whole shipment
		return nil, err
	}
	r.Transaction = h.transaction
	r.Decided(h.decision)
	r.Bound()
	return encode(&r)
}
