package store

import (
	"context"
	"database/sql"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/internal/audit/decisionlog"
)

// decisionKeys are the columns that each have an index, those that narrow a search most first.
var decisionKeys = [...]string{"txn", "instance", "resource", "subject", "policy", "owner", "action", "resource_type"}

func keyValues(k *decisionlog.Keys) [len(decisionKeys)]string {
	return [...]string{k.Transaction, k.Instance, k.Resource, k.Subject, k.Policy, k.Owner, k.Action, k.ResourceType}
}

// AddDecisions adds rows to the decision log.
func (s *SQL) AddDecisions(ctx context.Context, rows []decisionlog.Row) error {
	const columns = 4 + len(decisionKeys)
	insert := "INSERT INTO forecheck_decisions (tenant, class, micros, body, " + strings.Join(decisionKeys[:], ", ") + ") VALUES "
	return s.transact(ctx, func(w writing) error {
		return inChunks(len(rows), func(from, to int) error {
			args := make(arguments, 0, columns*(to-from))
			for _, row := range rows[from:to] {
				args = append(args, s.tenant, int(row.Class), row.Micros, row.Body)
				for _, key := range keyValues(&row.Keys) {
					args = append(args, sql.Null[[]byte]{V: []byte(key), Valid: key != ""})
				}
			}
			return w.exec(insert+repeat("("+repeat("?", columns)+")", to-from), args)
		})
	})
}

// FindDecisions returns the places and bodies of a class's rows from a time until before a place, newest first.
func (s *SQL) FindDecisions(ctx context.Context, class decisionlog.Class, keys decisionlog.Keys, fromMicros int64, before decisionlog.Place, limit int) (rows []decisionlog.Row, _ error) {
	span, values := arguments{s.tenant, int(class), fromMicros, before.Micros, before.ID}, keyValues(&keys)
	var given []int
	for i, value := range values {
		if value != "" {
			given = append(given, i)
		}
	}
	rarest, err := s.rarestKey(ctx, span, values[:], given)
	if err != nil {
		return nil, err
	}
	query, args := s.decisionsBy("time"), span
	if len(given) > 0 {
		query, args = s.decisionsBy(decisionKeys[rarest]), append(args, []byte(values[rarest]))
	}
	for _, i := range given {
		if i != rarest { // no index serves this comparison, so PostgreSQL cannot prefer a worse one
			query, args = query+" AND "+decisionKeys[i]+" IS NOT DISTINCT FROM ?", append(args, []byte(values[i]))
		}
	}
	err = s.query(ctx, "SELECT micros, id, body"+query+newestFirst+"?", append(args, limit), func(scan scanner) error {
		row := decisionlog.Row{Class: class}
		err := scan(&row.Micros, &row.ID, &row.Body)
		rows = append(rows, row)
		return err
	})
	return rows, err
}

// byTime is true of every row. PostgreSQL can use the index by time only in a statement that has it. SQLite must not
// use it as a range of ids, hence the comparison with true.
const byTime = " AND (id > 0) = true"

const newestFirst = " ORDER BY micros DESC, id DESC LIMIT "

// decisionsBy selects a span of a class's rows through one index.
func (s *SQL) decisionsBy(key string) string {
	query := " FROM forecheck_decisions"
	if !s.postgres {
		query += " INDEXED BY forecheck_decisions_by_" + key
	}
	query += " WHERE tenant = ? AND class = ? AND micros >= ? AND (micros, id) < (?, ?)"
	if key == "time" {
		return query + byTime
	}
	return query + " AND " + key + " = ?"
}

// rarestKey chooses the index for a search by counting a little in each. SQLite has no statistics to choose by, and
// those of PostgreSQL lag behind a flood.
func (s *SQL) rarestKey(ctx context.Context, span arguments, values []string, given []int) (rarest int, _ error) {
	const few, many = 200, 2000
	least := many + 1
	for _, i := range given {
		count := 0
		if len(given) > 1 {
			query := "SELECT count(*) FROM (SELECT 1" + s.decisionsBy(decisionKeys[i]) + newestFirst + strconv.Itoa(many) + ") AS found"
			if err := s.query(ctx, query, append(slices.Clip(span), []byte(values[i])), func(scan scanner) error { return scan(&count) }); err != nil {
				return 0, err
			}
		}
		if count < least {
			rarest, least = i, count
		}
		if least <= few {
			break
		}
	}
	return rarest, nil
}

// NthDecision returns the place of the row that has n newer ones in its class, or the zero place.
func (s *SQL) NthDecision(ctx context.Context, class decisionlog.Class, n int) (place decisionlog.Place, _ error) {
	const step = 100_000 // rows that one statement skips well within its deadline
	const query = "SELECT micros, id FROM forecheck_decisions WHERE tenant = ? AND class = ? AND (micros, id) <= (?, ?)" + byTime + newestFirst + "1 OFFSET ?"
	for from := (decisionlog.Place{Micros: math.MaxInt64}); ; n -= step {
		place = decisionlog.Place{}
		err := s.query(ctx, query, arguments{s.tenant, int(class), from.Micros, from.ID, min(n, step)}, into(&place.Micros, &place.ID))
		if err != nil || n <= step || place.ID == 0 {
			return place, err
		}
		from = place
	}
}

// DeleteDecisions deletes at most limit of a class's oldest rows up to a place, and says how many.
func (s *SQL) DeleteDecisions(ctx context.Context, class decisionlog.Class, upTo decisionlog.Place, limit int) (int, error) {
	const query = "SELECT id FROM forecheck_decisions WHERE tenant = ? AND class = ? AND (micros, id) <= (?, ?)" + byTime + " ORDER BY micros, id LIMIT ?"
	var ids arguments
	err := s.query(ctx, query, arguments{s.tenant, int(class), upTo.Micros, upTo.ID, limit}, func(scan scanner) error {
		var id int64
		err := scan(&id)
		ids = append(ids, id)
		return err
	})
	if err != nil || len(ids) == 0 {
		return 0, err
	}
	return len(ids), s.transact(ctx, func(w writing) error {
		return inChunks(len(ids), func(from, to int) error {
			return w.exec("DELETE FROM forecheck_decisions WHERE id IN ("+repeat("?", to-from)+")", ids[from:to])
		})
	})
}
