package decisionlog

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/wellformed"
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

// ParseQuery reads a URL's query, in which one parameter chooses among some classes. A misspelt parameter is
// refused, since ignoring it would pass others' records off as those asked for.
func ParseQuery(raw, class string, among []Class) (q Query, _ error) {
	values, err := url.ParseQuery(raw)
	if err != nil {
		return q, access.Invalid.Errorf("the query cannot be read: %v", err)
	}
	keys := map[string]*string{
		"transaction": &q.Transaction, "subject": &q.Subject, "action": &q.Action, "resource_type": &q.ResourceType,
		"resource": &q.Resource, "instance": &q.Instance, "page": &q.Page,
	}
	q.Classes = among
	if slices.Contains(among, Overruled) {
		keys["owner"], keys["policy"] = &q.Owner, &q.Policy
	}
	known := append(slices.Sorted(maps.Keys(keys)), class, "from", "to", "limit")
	for _, name := range slices.Sorted(maps.Keys(values)) {
		switch value := values.Get(name); {
		case !slices.Contains(known, name):
			return q, access.Invalid.Errorf("%.80q is not a parameter%s", name, suggest.Choices(cut(name, 80), known))
		case len(values[name]) > 1:
			err = access.Invalid.Errorf("is repeated")
		case value == "": // as an empty field of a form gives it
		case name == class:
			q.Classes, err = parseClasses(value, among)
		case name == "from":
			q.From, err = parseTime(value)
		case name == "to":
			q.To, err = parseTime(value)
		case name == "limit":
			if q.Limit, err = strconv.Atoi(value); err != nil || q.Limit < 1 || q.Limit > MaxLimit {
				err = access.Invalid.Errorf("must be a number from 1 to %d", MaxLimit)
			}
		case name == "transaction":
			q.Transaction = Transaction(value)
		default:
			if err := wellformed.ID("the parameter "+name, value); err != nil {
				return q, err
			}
			*keys[name] = value
		}
		if err != nil {
			return q, fmt.Errorf("the parameter %s %w", name, err)
		}
	}
	return q, nil
}

func parseClasses(list string, among []Class) (chosen []Class, _ error) {
	for name := range strings.SplitSeq(list, ",") {
		class, err := ClassOf(name, among)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(chosen, class) {
			chosen = append(chosen, class)
		}
	}
	return chosen, nil
}

func parseTime(text string) (time.Time, error) {
	t, err := time.Parse(time.RFC3339, strings.Replace(text, " ", "+", 1)) // a plus that was not escaped
	if err != nil {
		return t, access.Invalid.Errorf("must be a time with its zone, such as 2026-03-02T09:15:00Z")
	}
	return t, nil
}
