package store

import (
	"cmp"
	"crypto/sha256"
	"database/sql/driver"
	"encoding/binary"
	"hash"
	"slices"
	"strconv"

	"github.com/cespare/xxhash/v2"
)

// A Hash is a link of a log's chain: the SHA-256 of one change and of the hash before it. The hash of the last change
// therefore stands for the whole log. An empty log's is zero.
type Hash [sha256.Size]byte

// A checksum finds damage in one row without reading any other. Checksums add up, so one number can stand for a set
// of rows. They have 62 bits, so that SQL can add two without overflow.
type checksum int64

const checksumMask = 1<<62 - 1

func checksumOf(data []byte) checksum { return checksum(xxhash.Sum64(data) & checksumMask) }

func (c checksum) plus(other checksum) checksum { return (c + other) & checksumMask }

// A row is a change as the database holds it. Keys are bytes, since ids may hold what SQL text may not.
type row struct {
	position    int64
	kind        Kind
	key, parent []byte
	body        []byte
	// hash is the chain's, as it was after the change. Purging keeps it, so that the next change can still be verified.
	hash     []byte
	checksum checksum
}

const rowColumns = "position, kind, key, parent, body, hash, checksum"

// scan reads rowColumns, and then more.
func (r *row) scan(scan scanner, more ...any) error {
	return scan(append(arguments{&r.position, &r.kind, &r.key, &r.parent, &r.body, &r.hash, &r.checksum}, more...)...)
}

func (r *row) appendValues(args arguments) arguments {
	var parent driver.Value
	if r.parent != nil {
		parent = r.parent
	}
	return append(args, r.position, int64(r.kind), r.key, parent, r.body, r.hash, int64(r.checksum))
}

// A hasher computes the hashes and checksums of one log's rows.
type hasher struct {
	tenant string
	buffer []byte
	sha    hash.Hash
}

// beginning encodes a row after a hash, up to its body, which follows it and is not copied. The encoding is part of the format.
func (h *hasher) beginning(link []byte, r *row) []byte {
	b := binary.BigEndian.AppendUint64(append(h.buffer[:0], link...), uint64(r.position))
	b = binary.BigEndian.AppendUint64(b, uint64(r.kind))
	h.buffer = binary.BigEndian.AppendUint32(appendFields(b, r.key, r.parent), uint32(len(r.body)))
	return h.buffer
}

func appendFields(b []byte, fields ...[]byte) []byte {
	for _, field := range fields {
		b = append(binary.BigEndian.AppendUint32(b, uint32(len(field))), field...)
	}
	return b
}

func (h *hasher) hash(previous Hash, r *row) Hash {
	if h.sha == nil {
		h.sha = sha256.New()
	}
	h.sha.Reset()
	h.sha.Write(h.beginning(previous[:], r))
	h.sha.Write(r.body)
	return Hash(h.sha.Sum(h.buffer[:0]))
}

func (h *hasher) checksum(r *row) checksum {
	var sum xxhash.Digest
	sum.Reset()
	_, _ = sum.Write(h.beginning(r.hash, r)) // none of these can fail
	_, _ = sum.Write(r.body)
	_, _ = sum.WriteString(h.tenant)
	return checksum(sum.Sum64() & checksumMask)
}

// chain gives a row its hash and checksum, and returns the hash.
func (h *hasher) chain(previous Hash, r *row) Hash {
	hash := h.hash(previous, r)
	r.hash = hash[:]
	r.checksum = h.checksum(r)
	return hash
}

func (h *hasher) isIntact(r *row) bool {
	return len(r.hash) == sha256.Size && h.checksum(r) == r.checksum
}

// gap returns the row that stands for purged changes from one position to another. Since every position is
// accounted for, a row that is missing cannot pass for one that was purged.
func (h *hasher) gap(first, last int64, hash []byte) row {
	r := row{position: last, kind: gaps, key: gapKey(first), body: []byte{}, hash: hash}
	r.checksum = h.checksum(&r)
	return r
}

func gapKey(first int64) []byte { return strconv.AppendInt(nil, first, 10) }

// first returns the first position that an intact row accounts for.
func (r *row) first() int64 {
	if r.kind != gaps {
		return r.position
	}
	first, _ := strconv.ParseInt(string(r.key), 10, 64) // gapKey wrote it
	return first
}

// isPurged reports whether the content that the row's hash was made from is gone.
func (r *row) isPurged() bool { return r.kind == gaps || isTombstone(r.body) }

// inOrder sorts rows by position, and drops repeats.
func inOrder(rows []row) []row {
	slices.SortFunc(rows, func(a, b row) int { return cmp.Compare(a.position, b.position) })
	return slices.CompactFunc(rows, func(a, b row) bool { return a.position == b.position })
}
