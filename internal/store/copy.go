package store

import (
	"context"
	"fmt"
	"strings"
)

// A table is one that holds a store's content. It has the same name and columns in both databases.
type table struct {
	name string
	// columns are separated by commas. They leave out ids that the database gives, by which the rows are then ordered.
	columns, order string
}

// tablesOf lists the tables of a SQLite store, in whichever format it has.
func tablesOf(ctx context.Context, db querier) (tables []table, _ error) {
	const query = `SELECT t.name, group_concat(c.name) FILTER (WHERE c.name <> 'id'), iif(max(c.name = 'id'), ' ORDER BY id', '')
		FROM sqlite_schema t, pragma_table_info(t.name) c
		WHERE t.type = 'table' AND t.name GLOB 'forecheck_*' AND t.name <> ? GROUP BY t.name`
	err := db.query(ctx, query, arguments{versionsTable}, func(scan scanner) error {
		var t table
		err := scan(&t.name, &t.columns, &t.order)
		tables = append(tables, t)
		return err
	})
	return tables, err
}

// replaceTables gives tables the rows that they have in another database.
func (d *dialect) replaceTables(to writing, from querier, tables []table) error {
	for _, t := range tables {
		if err := d.replaceTable(to, from, t); err != nil {
			return fmt.Errorf("the table %s: %w", t.name, err)
		}
	}
	return nil
}

func (d *dialect) replaceTable(to writing, from querier, t table) error {
	if _, err := to.count("DELETE FROM "+t.name, nil); err != nil {
		return err
	}
	width := strings.Count(t.columns, ",") + 1
	var values arguments
	flush := func() error {
		defer func() { values = values[:0] }()
		return inChunks(len(values)/width, func(from, upTo int) error {
			_, err := to.count(d.insertInto(t.name, t.columns, upTo-from), values[from*width:upTo*width])
			return err
		})
	}
	row, targets := make(arguments, width), make(arguments, width)
	for i := range row {
		targets[i] = &row[i]
	}
	err := from.query(to.ctx, "SELECT "+t.columns+" FROM "+t.name+t.order, nil, func(scan scanner) error {
		if err := scan(targets...); err != nil {
			return err
		}
		values = append(values, row...)
		if len(values) < largestChunk*width {
			return nil
		}
		return flush()
	})
	if err != nil {
		return err
	}
	return flush()
}
