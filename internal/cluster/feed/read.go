package feed

import (
	"context"
	"fmt"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// Get reads one entry in one round trip, with the position at which it was true. The entry is nil if Redis
// has none. It is for the caller to know whether the entry's bucket has changed since.
func (t *Tier) Get(ctx context.Context, key cache.Key) (*decide.Entry, Stamp, error) {
	values, err := t.client.HMGet(ctx, t.bucket(Bucket(key.Instance)), stampField, key.String()).Result()
	if err != nil || len(values) != 2 {
		return nil, Stamp{}, err
	}
	stamp, _ := values[0].(string)
	data, found := values[1].(string)
	if !found {
		return nil, parseStamp(stamp), nil
	}
	var w wireEntry
	if err := json.Unmarshal([]byte(data), &w); err != nil || w.Key != key {
		return nil, Stamp{}, fmt.Errorf("the entry %q in Redis is damaged", key)
	}
	entry, err := t.resolve(ctx, &w)
	return entry, parseStamp(stamp), err
}

// Scan reads the entries of one bucket whose process is wanted. It skips those that cannot be read.
func (t *Tier) Scan(ctx context.Context, bucket int, wanted func(process string) bool) (Fill, error) {
	fields, err := t.client.HGetAll(ctx, t.bucket(bucket)).Result()
	fill := Fill{Stamp: parseStamp(fields[stampField])}
	for field, data := range fields {
		var w wireEntry
		if field == stampField || json.Unmarshal([]byte(data), &w) != nil || !wanted(w.Process) {
			continue
		}
		if entry, err := t.resolve(ctx, &w); err == nil {
			fill.Entries = append(fill.Entries, entry)
		}
	}
	return fill, err
}
