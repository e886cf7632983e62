package decisionlog

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
)

// The sizes of a page.
const (
	DefaultLimit = 100
	MaxLimit     = 1000
)

// A Query asks for records, newest first.
type Query struct {
	Classes []Class
	Keys
	// From is included, To is not. Either may be zero.
	From, To time.Time
	Limit    int
	// Page is the Next of the page before.
	Page string
}

// A Page has records as JSON. Next is empty on the last.
type Page struct {
	Records []jsontext.Value
	Next    string
}

// Flush waits until what is queued now in some classes has been written, or the context ends. It cuts the writer's current
// rest short, so that one slow write does not delay a query.
func (l *Log) Flush(ctx context.Context, of ...Class) {
	for _, class := range of {
		q := &l.queues[class]
		taken := q.taken.Load()
		if q.written.Load() < taken {
			l.asked.Raise()
		}
		Await(ctx, func() bool { return q.written.Load() >= taken })
	}
}

// Find answers a query from the store.
func (l *Log) Find(ctx context.Context, q Query) (page Page, _ error) {
	from := int64(math.MinInt64)
	before := Place{Micros: math.MaxInt64}
	limit := cmp.Or(q.Limit, DefaultLimit)
	if q.Page != "" {
		if _, err := fmt.Sscanf(q.Page, "%d.%d", &before.Micros, &before.ID); err != nil || before.token() != q.Page {
			return page, access.Invalid.Errorf("the parameter page must be the next of an earlier answer")
		}
	}
	roundedUp := func(t time.Time) int64 { return t.Add(time.Microsecond - 1).UnixMicro() }
	if !q.From.IsZero() {
		from = roundedUp(q.From)
	}
	if !q.To.IsZero() && roundedUp(q.To) <= before.Micros {
		before = Place{Micros: roundedUp(q.To)}
	}
	var rows []Row
	for _, class := range q.Classes {
		found, err := l.store.FindDecisions(ctx, class, q.Keys, from, before, limit+1)
		if err != nil {
			return page, err
		}
		rows = append(rows, found...)
	}
	slices.SortFunc(rows, func(a, b Row) int { return cmp.Or(cmp.Compare(b.Micros, a.Micros), cmp.Compare(b.ID, a.ID)) })
	if len(rows) > limit {
		rows, page.Next = rows[:limit], rows[limit-1].token()
	}
	for _, row := range rows {
		page.Records = append(page.Records, row.Body)
	}
	return page, nil
}

func (p Place) token() string { return fmt.Sprintf("%d.%d", p.Micros, p.ID) }
