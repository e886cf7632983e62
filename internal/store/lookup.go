package store

import (
	"math/bits"
	"strconv"
)

// A lookup finds the rows of one of a log's tables in which a column has one of some values.
//
// PostgreSQL's planner goes by statistics, which a new or quickly growing table lacks. Given IN, it may then read all
// rows of a kind or a tenant, and filter them. So there each value is looked up by itself, as a range that must come
// in order. Since our transactions switch sorting off, only the index on that column can serve it.
type lookup struct {
	table, column string
	// condition narrows the rows further. It has no placeholders, and may be empty.
	condition string
}

var byPosition = lookup{table: "changes", column: "position"}

func ofKind(kind Kind) string { return "kind = " + strconv.Itoa(int(kind)) }

// filter returns a lookup's other conditions, for a statement whose values are followed by the tenant.
func (s *SQL) filter(l lookup, values int) (filter string) {
	if l.condition != "" {
		filter = " AND " + l.condition
	}
	if s.tenant != "" {
		filter += " AND tenant = " + s.placeholder(values+1)
	}
	return filter
}

// from returns the end of a SELECT for a lookup. Its arguments are different values, which must go through owned.
func (s *SQL) from(l lookup, values int) string {
	if !s.postgres { // for IN, SQLite would first copy the values into a temporary table
		return " FROM (VALUES (" + s.placeholders(values, "),(") + ")) AS wanted CROSS JOIN " + s.table(l.table) +
			" WHERE " + l.column + " = wanted.column1" + s.filter(l, values)
	}
	array := "bytea[]"
	if l.column == "position" {
		array = "bigint[]"
	}
	return " FROM unnest(ARRAY[" + s.placeholders(values, ",") + "]::" + array + ") AS wanted(value), LATERAL (SELECT ctid, * FROM " + s.table(l.table) +
		" WHERE " + l.column + " BETWEEN value AND value" + s.filter(l, values) + " ORDER BY " + l.column + ") AS found"
}

// padded returns keys as the values of a lookup. It fills them up with NULL, so that a few sizes of statement serve all.
func padded(keys []string) arguments {
	if len(keys) == 0 {
		return nil
	}
	places := 1 << bits.Len(uint(len(keys)-1))
	values := make(arguments, places, places+1) // with room for the tenant
	for i, key := range keys {
		values[i] = []byte(key)
	}
	return values
}

// fromAll is from for all rows in which the column has a value.
func (s *SQL) fromAll(l lookup) string {
	return " FROM (SELECT * FROM " + s.table(l.table) + " WHERE " + l.column + " IS NOT NULL" + s.filter(l, 0) + " ORDER BY " + l.column + ") AS found"
}

// deletion returns the statement that deletes what a lookup finds.
func (s *SQL) deletion(l lookup, values int) string {
	if !s.postgres {
		return "DELETE FROM " + s.table(l.table) + " WHERE " + l.column + " IN (" + s.placeholders(values, ",") + ")" + s.filter(l, values)
	}
	return deleteFound(s.table(l.table), s.from(l, values))
}

// deleteFound deletes rows of PostgreSQL's by their addresses, which leaves no join to plan.
func deleteFound(table, from string) string {
	return "DELETE FROM " + table + " WHERE ctid = ANY(ARRAY(SELECT ctid" + from + "))"
}

func (s *SQL) deleteRows(w writing, l lookup, values arguments) error {
	return inChunks(len(values), func(from, to int) error {
		return w.exec(s.deletion(l, to-from), s.owned(values[from:to:to]))
	})
}
