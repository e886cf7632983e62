package store

import (
	"context"
	"database/sql"
	"strings"

	"github.com/pressly/goose/v3"

	"github.com/forecheck/forecheck/internal/decisionlog"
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
		// The driver for SQLite binds in a time that grows with the square of the placeholders.
		each := 1
		if s.shared {
			each = len(rows)
		}
		for ; len(rows) > 0; rows = rows[each:] {
			err := inChunks(each, func(from, to int) error {
				args := make(arguments, 0, columns*(to-from))
				for _, row := range rows[from:to] {
					args = append(args, s.tenant, int(row.Class), row.Micros, row.Body)
					for _, key := range keyValues(&row.Keys) {
						args = append(args, sql.Null[[]byte]{V: []byte(key), Valid: key != ""})
					}
				}
				return w.exec(insert+repeat("("+repeat("?", columns)+")", to-from), args)
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// FindDecisions returns the places and bodies of a class's rows from a time until before a place, newest first.
func (s *SQL) FindDecisions(ctx context.Context, class decisionlog.Class, keys decisionlog.Keys, fromMicros int64, before decisionlog.Place, limit int) (rows []decisionlog.Row, _ error) {
	where, index := "tenant = ? AND class = ? AND micros >= ? AND (micros, id) < (?, ?)", "time"
	args := arguments{s.tenant, int(class), fromMicros, before.Micros, before.ID}
	for i, key := range keyValues(&keys) {
		if key == "" {
			continue
		}
		if where, args = where+" AND "+decisionKeys[i]+" = ?", append(args, []byte(key)); index == "time" {
			index = decisionKeys[i]
		}
	}
	table := "forecheck_decisions"
	if s.name == goose.DialectSQLite3 { // it has no statistics to choose by
		table += " INDEXED BY forecheck_decisions_by_" + index
	}
	query := "SELECT micros, id, body FROM " + table + " WHERE " + where + " ORDER BY micros DESC, id DESC LIMIT ?"
	err := s.query(ctx, query, append(args, limit), func(scan scanner) error {
		row := decisionlog.Row{Class: class}
		err := scan(&row.Micros, &row.ID, &row.Body)
		rows = append(rows, row)
		return err
	})
	return rows, err
}

// NthDecision returns the place of the row that has n newer ones in its class, or the zero place.
func (s *SQL) NthDecision(ctx context.Context, class decisionlog.Class, n int) (place decisionlog.Place, _ error) {
	const query = "SELECT micros, id FROM forecheck_decisions WHERE tenant = ? AND class = ? ORDER BY micros DESC, id DESC LIMIT 1 OFFSET ?"
	err := s.query(ctx, query, arguments{s.tenant, int(class), n}, func(scan scanner) error { return scan(&place.Micros, &place.ID) })
	return place, err
}

// DeleteDecisions deletes at most limit of a class's oldest rows up to a place, and says how many.
func (s *SQL) DeleteDecisions(ctx context.Context, class decisionlog.Class, upTo decisionlog.Place, limit int) (int, error) {
	const query = "SELECT id FROM forecheck_decisions WHERE tenant = ? AND class = ? AND (micros, id) <= (?, ?) ORDER BY micros, id LIMIT ?"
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
