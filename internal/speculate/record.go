package speculate

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/health"
)

// escape keeps a name whole in an access log: no spreadsheet takes it for a formula, and no reader trims it.
func escape(name string) string {
	var escaped strings.Builder
	for i := range len(name) {
		c := name[i]
		if c == '%' || c == ':' || c < ' ' || c == ' ' && (i == 0 || i == len(name)-1) || i == 0 && strings.IndexByte("=+-@", c) >= 0 {
			fmt.Fprintf(&escaped, "%%%02X", c)
		} else {
			escaped.WriteByte(c)
		}
	}
	return escaped.String()
}

func unescape(text string) string {
	name, _ := url.PathUnescape(strings.TrimSpace(text))
	return cmp.Or(name, strings.TrimSpace(text))
}

func (o *Observed) item() Item { return Item{escape(o.Action), escape(o.Type) + ":" + escape(o.ID)} }

func (o *Observed) request() *access.Request {
	return &access.Request{
		Subject: access.Subject{Type: o.SubjectType, ID: o.Subject}, Action: access.Action{Name: o.Action}, Resource: access.Resource{Type: o.Type, ID: o.ID},
	}
}

// AsObserved spells a log's names as those of a live request would be, so that what is learned from one applies to
// the other. A resource without a type can match no request.
func AsObserved(subject string, item Item) (_ string, _ Item, typed bool) {
	r := Observed{}.next(item)
	return escape(unescape(subject)), (&Observed{Action: r.Action.Name, Type: r.Resource.Type, ID: r.Resource.ID}).item(), r.Resource.ID != ""
}

// next is the same subject's request for another item.
func (o Observed) next(item Item) *access.Request {
	kind, id, _ := strings.Cut(item.Resource, ":")
	o.Action, o.Type, o.ID = unescape(item.Action), unescape(kind), unescape(id)
	return o.request()
}

// RecordIn returns a function that appends requests to an access log. The file may be moved away at any time.
func RecordIn(path string, log *slog.Logger) (record func([]Observed), _ error) {
	status := health.Status{What: "recording requests", Log: log}
	return func(requests []Observed) { status.Report(appendTo(path, requests)) }, appendTo(path, nil)
}

func appendTo(path string, requests []Observed) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	var rows [][]string
	if info, err := file.Stat(); err == nil && info.Size() == 0 {
		rows = append(rows, []string{"time", "subject", "action", "resource"})
	}
	for _, o := range requests {
		rows = append(rows, []string{o.At.UTC().Format(time.RFC3339Nano), escape(o.Subject), o.item().Action, o.item().Resource})
	}
	return cmp.Or(csv.NewWriter(file).WriteAll(rows), file.Close())
}
