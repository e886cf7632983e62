package store_test

import (
	"database/sql"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/forecheck/forecheck/internal/store"
)

func (f *fixture) purge(rows map[int64]*store.Tombstone) error {
	return appendTo(f.t.Context(), f.SQL, func(*store.Head) (store.Batch, error) { return store.Batch{Amended: true, Purged: rows}, nil })
}

// The twin is a map from each position that is left to its key.
func TestPurgesInAnyOrderLeaveAVerifiableLog(t *testing.T) {
	onEveryLog(t, func(t *testing.T, f *fixture) {
		const size = 60
		random, left := rand.New(rand.NewPCG(4, 15)), map[int64]string{}
		var changes []store.Change
		for position := int64(1); position <= size; position++ {
			left[position] = strconv.Itoa(random.IntN(8))
			changes = append(changes, event(left[position], "e"))
		}
		must(t, f.append(nil, changes...))
		where := func(is func(position int64, key string) bool) (positions []int64) {
			for position, key := range left {
				if is(position, key) {
					positions = append(positions, position)
				}
			}
			slices.Sort(positions)
			return positions
		}
		for len(left) > 0 {
			rows := map[int64]*store.Tombstone{}
			for range 20 { // some have gone already
				rows[1+random.Int64N(size)] = []*store.Tombstone{nil, nil, {}}[random.IntN(3)]
			}
			must(t, f.purge(rows))
			maps.DeleteFunc(left, func(position int64, _ string) bool {
				tombstone, purged := rows[position]
				return purged && tombstone == nil
			})
			must(t, f.Verify(t.Context()))
			after, upTo, sought := random.Int64N(size), random.Int64N(size+9), strconv.Itoa(random.IntN(8))
			f.at(where(func(p int64, _ string) bool { return p > after && p <= upTo })...)(f.Page(t.Context(), after, upTo))
			f.at(where(func(_ int64, key string) bool { return key == sought })...)(f.Find(t.Context(), store.Events, []string{sought}, size))
		}
		if changes, keys := f.count("changes"), f.count("keys"); changes != 1 || keys != 0 {
			t.Errorf("%d rows and %d keys are left, want one gap", changes, keys)
		}
		must(t, f.append(nil, subject("ann")))
		must(t, f.Verify(t.Context()))
		f.tamper("DELETE FROM {changes} WHERE position = $1", size)
		if _, err := f.Page(t.Context(), 0, size+1); err == nil {
			t.Error("a missing gap goes unnoticed")
		}
	})
}

func TestPurgedCallLeavesItsParentIntact(t *testing.T) {
	onEveryLog(t, func(t *testing.T, f *fixture) {
		f.fill()
		must(t, f.purge(map[int64]*store.Tombstone{4: {}}))
		f.at(2)(f.Find(t.Context(), store.Events, []string{"b"}, 10))
		f.at(4)(f.Find(t.Context(), store.Events, []string{"c"}, 10))
	})
}

func TestDamageIsNotPurgedAway(t *testing.T) {
	onEveryLog(t, func(t *testing.T, f *fixture) {
		f.fill()
		f.tamper("UPDATE {changes} SET body = $1 WHERE position = 3", []byte("{}"))
		if err := f.purge(map[int64]*store.Tombstone{3: nil}); err == nil {
			t.Error("a damaged change was purged")
		}
	})
}

func (f *fixture) count(table string) (rows int) {
	query := "SELECT count(*) FROM forecheck_" + table
	if f.tenant != "" {
		query = "SELECT count(*) FROM forecheck_tenant_" + table + " WHERE tenant = '" + f.tenant + "'"
	}
	db, err := sql.Open(f.driver, f.location)
	must(f.t, err)
	defer db.Close()
	must(f.t, db.QueryRowContext(f.t.Context(), query).Scan(&rows))
	return rows
}
