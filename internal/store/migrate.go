package store

import (
	"context"
	"embed"
	"fmt"
	"hash/crc32"
	"io/fs"
)

//go:embed migrations
var migrations embed.FS

const (
	// versionsTable has a row for each format that a store has been given. Format 0 is that table alone.
	versionsTable = "forecheck_versions"
	noFormat      = -1
	chainFormat   = 4
	currentFormat = 4
)

func (d *dialect) formatOf(ctx context.Context, db querier) (format int64, _ error) {
	var tables int
	if err := db.query(ctx, d.countTables, arguments{versionsTable}, into(&tables)); err != nil || tables == 0 {
		return noFormat, err
	}
	err := db.query(ctx, "SELECT max(version_id) FROM "+versionsTable, nil, into(&format))
	if err == nil && format > currentFormat {
		err = fmt.Errorf("it has format %d, and this Forecheck knows only up to %d; use a newer one", format, currentFormat)
	}
	return format, err
}

// migrate brings a database to today's format, in one transaction. So its lock also works behind a pooler.
func (d *dialect) migrate(ctx context.Context, db database) error {
	if format, err := d.formatOf(ctx, db); err != nil || format == currentFormat {
		return err
	}
	return inTransaction(ctx, db, rebuilding, func(w writing) error { return d.upgrade(w, currentFormat) })
}

// upgrade runs the migrations that a database lacks, up to a format.
func (d *dialect) upgrade(w writing, to int64) error {
	if err := w.exec(d.lockFormat, nil); err != nil {
		return err
	}
	format, err := d.formatOf(w.ctx, w)
	for err == nil && format < to {
		format++
		if err := d.runMigration(w, format); err != nil {
			return fmt.Errorf("migrating it to format %d: %w", format, err)
		}
	}
	return err
}

func (d *dialect) runMigration(w writing, format int64) error {
	files, err := fs.Glob(migrations, fmt.Sprintf("migrations/%s/%03d_*.sql", d.migrations, format))
	if err != nil {
		return err
	}
	schema, err := migrations.ReadFile(files[0])
	if err == nil {
		err = w.script(w.ctx, string(schema))
	}
	if err == nil && format == chainFormat {
		err = d.addChains(w)
	}
	if err != nil {
		return err
	}
	return w.script(w.ctx, fmt.Sprintf("INSERT INTO %s (version_id, is_applied) VALUES (%d, true)", versionsTable, format))
}

// addChains gives every log the hashes and checksums of format 4.
func (d *dialect) addChains(w writing) error {
	// The rows of a tenant without a head are about to be erased. Nothing reads them, so they get no chain.
	tenants := []string{""}
	err := w.query(w.ctx, "SELECT tenant FROM forecheck_tenant_head", nil, func(scan scanner) error {
		tenants = append(tenants, "")
		return scan(&tenants[len(tenants)-1])
	})
	if err != nil {
		return err
	}
	for _, tenant := range tenants {
		m := &chaining{SQL: &SQL{dialect: *d, tenant: tenant}, w: w, hasher: hasher{tenant: tenant}}
		if err := m.run(); err != nil {
			return err
		}
	}
	// Without its column, a server of an older release that is still running fails, instead of writing unchained rows.
	return w.script(w.ctx, "ALTER TABLE forecheck_head DROP COLUMN sum; ALTER TABLE forecheck_tenant_head DROP COLUMN sum")
}

// A chaining is the migration of one log to format 4.
type chaining struct {
	*SQL
	w      writing
	hasher hasher
	head   headRow
	// reached is the position up to which the log has been chained.
	reached int64
	// crc is the checksum that earlier formats kept of all bodies. It can be checked only if nothing was purged.
	crc                              uint32
	hasGaps, mayPurge, hasTombstones bool
}

func (m *chaining) run() error {
	size := "0"
	if m.tenant != "" {
		size = "bytes"
	}
	var crc uint32
	heads := 0
	query, args := m.own("SELECT position, sum, generation, leases, " + size + " FROM " + m.table("head") + " WHERE true")
	err := m.w.query(m.w.ctx, query, args, func(scan scanner) error {
		heads++
		return scan(&m.head.Position, &crc, &m.head.Generation, &m.head.leases, &m.head.Bytes)
	})
	for more := true; more && err == nil; {
		more, err = m.chainPage()
	}
	if err == nil && m.reached < m.head.Position {
		err = m.insertRows(m.w, []row{m.gapUpTo(m.head.Position)})
	}
	if err != nil {
		return err
	}
	if heads != 1 || m.reached > m.head.Position {
		return &Damage{tenant: m.tenant, fault: "its changes do not end at its head in " + m.table("head")}
	}
	if purged := m.hasTombstones || m.hasGaps && m.mayPurge; !purged && crc != 0 && crc != m.crc {
		return &Damage{tenant: m.tenant, fault: "its changes do not match the column sum of " + m.table("head") + " (set that to 0 to take them as they are)"}
	}
	return m.finishHead()
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// chainPage writes the next rows again, with their hashes, and reports whether there were any.
func (m *chaining) chainPage() (more bool, _ error) {
	var rows []row
	var old arguments
	query, args := m.own("SELECT "+rowColumns+" FROM "+m.table("changes")+" WHERE position > ?", m.reached)
	err := m.w.query(m.w.ctx, query+" ORDER BY position LIMIT ?", append(args, pageSize), func(scan scanner) error {
		var r row
		if err := r.scan(scan); err != nil {
			return fmt.Errorf("after change %d: %w", m.reached, err)
		}
		if r.position > m.reached+1 {
			rows = append(rows, m.gapUpTo(r.position-1))
		}
		m.head.Hash = m.hasher.chain(m.head.Hash, &r)
		m.crc = crc32.Update(m.crc, castagnoli, r.body)
		m.hasTombstones = m.hasTombstones || isTombstone(r.body)
		m.mayPurge = m.mayPurge || r.kind == Ticks || r.kind == Services || r.kind == Uses
		rows, old, m.reached = append(rows, r), append(old, r.position), r.position
		return nil
	})
	if err != nil || len(rows) == 0 {
		return false, err
	}
	if err := m.deleteRows(m.w, byPosition, old); err != nil {
		return false, err
	}
	added := summaries{}
	for i := range rows {
		added.add(&rows[i], 1)
	}
	if err := m.insertRows(m.w, rows); err != nil {
		return false, err
	}
	return true, m.addSummaries(m.w, added)
}

func (m *chaining) gapUpTo(last int64) row {
	hash := m.head.Hash
	gap := m.hasher.gap(m.reached+1, last, hash[:])
	m.reached, m.hasGaps = last, true
	return gap
}

func (m *chaining) finishHead() error {
	h := &m.head
	query, args := m.own("SELECT instance FROM " + m.table("live") + " WHERE true")
	err := m.w.query(m.w.ctx, query, args, func(scan scanner) error {
		var id []byte
		err := scan(&id)
		h.live = h.live.plus(checksumOf(id))
		return err
	})
	if err != nil {
		return err
	}
	h.migrated = h.Position
	return m.w.exec(m.own("UPDATE "+m.table("head")+" SET hash = ?, live = ?, migrated = ?, checksum = ? WHERE true",
		h.Hash[:], int64(h.live), h.migrated, int64(h.computeChecksum(m.tenant))))
}
