package feed

import (
	"hash/crc32"
	"strconv"
	"strings"
)

// Buckets is the number of hashes that hold entries. It is part of the layout.
const Buckets = 1024

// Bucket returns the hash that holds all of an instance's entries.
func Bucket(instance string) int { return int(crc32.ChecksumIEEE([]byte(instance)) % Buckets) }

// A Stamp is a position in the store's log. The generation is new whenever a server starts, which keeps the
// positions of another store, or of one that was restored, from being taken for this one's.
type Stamp struct {
	Generation string `json:"generation"`
	Position   int64  `json:"position"`
}

// stampField holds a bucket's stamp. No entry's key begins like it.
const stampField = "@"

func parseStamp(text string) Stamp {
	generation, digits, _ := strings.Cut(text, " ")
	position, err := strconv.ParseInt(digits, 10, 64)
	if err != nil {
		return Stamp{}
	}
	return Stamp{generation, position}
}

// layout names the keys and channels. No id is ever part of a key, so none can move one to another slot.
// The channels and the parts share a hash tag, so that one node sees them all, in order.
type layout struct {
	namespace, entries, partsKey, feed, confirm, fill string
}

func newLayout(prefix, namespace string) *layout {
	if namespace != "" {
		prefix += ":" + namespace
	}
	tagged := prefix + ":{feed}:"
	return &layout{namespace, prefix + ":entries:", tagged + "parts", tagged + "changes", tagged + "confirm", tagged + "fill:"}
}

func (t *Tier) bucket(i int) string { return t.layout.Load().entries + strconv.Itoa(i) }
