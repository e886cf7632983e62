package store

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"

	"github.com/pressly/goose/v3"
)

//go:embed migrations
var migrations embed.FS

const versionsTable = "forecheck_versions"

// migrator returns what brings a database to a format.
func (d *dialect) migrator(db *sql.DB) (*goose.Provider, error) {
	files, err := fs.Sub(migrations, "migrations/"+d.migrations)
	if err != nil {
		return nil, err
	}
	// Format 4 needs Go as well as SQL, in one transaction.
	const chainSchema = "004_chain.sql"
	chain := goose.NewGoMigration(4, &goose.GoFunc{RunTx: func(ctx context.Context, tx *sql.Tx) error {
		schema, err := fs.ReadFile(files, chainSchema)
		if err != nil {
			return err
		}
		return d.addChains(ctx, tx, string(schema))
	}}, nil)
	return goose.NewProvider(d.name, db, files, append(d.options, goose.WithTableName(versionsTable), goose.WithDisableGlobalRegistry(true),
		goose.WithExcludeNames([]string{chainSchema}), goose.WithGoMigrations(chain))...)
}

// migrate brings a database to today's format.
func (d *dialect) migrate(ctx context.Context, db *sql.DB) error {
	provider, err := d.migrator(db)
	if err != nil {
		return err
	}
	_, err = provider.Up(ctx)
	if failed, ok := errors.AsType[*goose.PartialError](err); ok {
		return fmt.Errorf("migrating it to format %d: %w", failed.Failed.Source.Version, failed.Err)
	}
	if err != nil {
		return err
	}
	have, known, err := provider.GetVersions(ctx)
	if err == nil && have > known {
		return newerFormat(have, known)
	}
	return err
}

// createFormat gives an empty database the tables of a format.
func (d *dialect) createFormat(ctx context.Context, db *sql.DB, format int64) error {
	provider, err := d.migrator(db)
	if err != nil {
		return err
	}
	if known := int64(len(provider.ListSources())); format > known {
		return newerFormat(format, known)
	}
	_, err = provider.UpTo(ctx, format)
	return err
}

func newerFormat(have, known int64) error {
	return fmt.Errorf("it has format %d, and this Forecheck knows only up to %d; use a newer one", have, known)
}

// addChains migrates every log to format 4.
func (d *dialect) addChains(ctx context.Context, tx *sql.Tx, schema string) error {
	if _, err := tx.ExecContext(ctx, schema); err != nil {
		return err
	}
	w := alone(ctx, d, tx)
	// The rows of a tenant without a head are about to be erased. Nothing reads them, so they get no chain.
	tenants := []string{""}
	err := w.query(ctx, "SELECT tenant FROM forecheck_tenant_head", nil, func(scan scanner) error {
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
	_, err = tx.ExecContext(ctx, "ALTER TABLE forecheck_head DROP COLUMN sum; ALTER TABLE forecheck_tenant_head DROP COLUMN sum")
	return err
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
	after := m.reached
	query, args := m.own("SELECT "+rowColumns+" FROM "+m.table("changes")+" WHERE position > ?", after)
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
		rows, m.reached = append(rows, r), r.position
		return nil
	})
	if err != nil || len(rows) == 0 {
		return false, err
	}
	if err := m.w.exec(m.own("DELETE FROM "+m.table("changes")+" WHERE position > ? AND position <= ?", after, m.reached)); err != nil {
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
