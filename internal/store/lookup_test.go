package store

import (
	"fmt"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestSQLiteLooksEachValueUpInItsIndex(t *testing.T) {
	root, err := Open(t.Context(), "")
	testenv.Must(t, err)
	defer root.Close()
	lookups := []lookup{
		byPosition, byInstance, {table: "changes", column: "parent"},
		{"changes", "key", ofKind(Events)}, {"keys", "key", ofKind(Events)}, {"changes", "position", "0 + " + ofKind(gaps)},
	}
	for _, s := range []*SQL{root, root.Tenant("acme")} {
		for _, l := range lookups {
			for _, count := range []int{1, 2, largestChunk} {
				var plan string
				values := s.owned(padded(make([]string, count)))
				testenv.Must(t, s.query(t.Context(), "EXPLAIN QUERY PLAN SELECT *"+s.from(l, count), values, func(scan scanner) error {
					var number int
					var step string
					err := scan(&number, &number, &number, &step)
					plan += fmt.Sprintln(strings.ReplaceAll(step, "rowid", "position"))
					return err
				}))
				if !strings.Contains(plan, l.column+"=?)") || strings.Contains(plan, "AUTOMATIC") || strings.Contains(plan, "MATERIALIZE") {
					t.Errorf("%d values of %v in the log %q are found by\n%s", count, l, s.tenant, plan)
				}
			}
		}
	}
}
