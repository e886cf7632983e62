package store

import (
	"maps"
	"slices"
)

// A summary says how many changes a key has, and what their checksums add up to. The table of keys holds one for each
// key, so a read notices a missing change, even the key's last or only one, without looking at the rest of the log.
type summary struct {
	changes  int64
	checksum checksum
}

type summaryKey struct {
	kind Kind
	key  string
}

type summaries map[summaryKey]summary

// add counts a row, or with a sign of -1 takes it off. The start of a called instance also counts for its parent.
func (s summaries) add(r *row, sign int64) {
	if r.kind == gaps {
		return
	}
	s.addUnder(r.key, r, sign)
	if r.parent != nil {
		s.addUnder(r.parent, r, sign)
	}
}

func (s summaries) addUnder(key []byte, r *row, sign int64) {
	k := summaryKey{r.kind, string(key)}
	before := s[k]
	s[k] = summary{before.changes + sign, before.checksum.plus(checksum(sign) * r.checksum)}
}

// addSummaries adds differences to the stored summaries. It does not read those, so damage is never written over.
func (s *SQL) addSummaries(w writing, differences summaries) error {
	keys := slices.Collect(maps.Keys(differences))
	unique := "kind, key"
	if s.tenant != "" {
		unique = "tenant, kind, key"
	}
	merge := " ON CONFLICT (" + unique + ") DO UPDATE SET changes = " + s.table("keys") + ".changes + excluded.changes," +
		" checksum = (" + s.table("keys") + ".checksum + excluded.checksum) & 4611686018427387903" // checksumMask
	err := inChunks(len(keys), func(from, to int) error {
		args := make(arguments, 0, 5*(to-from))
		for _, k := range keys[from:to] {
			args = s.owned(append(args, int64(k.kind), []byte(k.key), differences[k].changes, int64(differences[k].checksum)))
		}
		return w.exec(s.insert("keys", "kind, key, changes, checksum", to-from)+merge, args)
	})
	if err != nil {
		return err
	}
	return s.dropEmptySummaries(w, differences)
}

func (s *SQL) dropEmptySummaries(w writing, differences summaries) error {
	shrunk := map[Kind]arguments{}
	for k, difference := range differences {
		if difference.changes < 0 {
			shrunk[k.kind] = append(shrunk[k.kind], []byte(k.key))
		}
	}
	for kind, keys := range shrunk {
		empty := lookup{"keys", "key", ofKind(kind) + " AND changes = 0 AND checksum = 0"}
		if err := s.deleteRows(w, empty, keys); err != nil {
			return err
		}
	}
	return nil
}
