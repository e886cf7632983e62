package decide

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strconv"
	"time"
	"unsafe"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
)

// A Reading sums up one group of an event set. It is true from one time until another; a zero time is no bound.
type Reading struct {
	Values access.Properties `json:"values"`
	From   time.Time         `json:"from,omitzero"`
	Until  time.Time         `json:"until,omitzero"`
}

// TrueAt reports whether the reading holds at a time.
func (r *Reading) TrueAt(now time.Time) bool {
	return !now.Before(r.From) && (r.Until.IsZero() || now.Before(r.Until))
}

// maxGroup is the length past which the key of a group is a digest.
const maxGroup = 192

// GroupStart begins the key of a group. Each value is then added with AppendGroup, and GroupEnd ends it.
func GroupStart(key []byte) []byte { return append(key, '=') }

// AppendGroup adds a value to the key of a group.
func AppendGroup(key []byte, text string) []byte {
	return append(append(strconv.AppendInt(key, int64(len(text)), 10), ':'), text...)
}

// GroupEnd returns the key of a group.
func GroupEnd(key []byte) string {
	if len(key) > maxGroup {
		digest := sha256.Sum256(key)
		return "#" + hex.EncodeToString(digest[:])
	}
	return string(key)
}

// groupOf appends the key of the group that a request reads, if its values are plain enough.
func groupOf(key []byte, by []Operand, env *Env) (_ []byte, ok bool) {
	key = GroupStart(key)
	for i := range by {
		switch v := by[i].value(env); {
		case v.kind == text || v.kind == undefined:
			key = AppendGroup(key, v.text)
		case v.kind == number && v.whole():
			var digits [20]byte
			key = AppendGroup(key, string(strconv.AppendInt(digits[:0], int64(v.float), 10)))
		default:
			return nil, false
		}
	}
	return key, len(key) <= maxGroup
}

// settle applies some of the project's rules, and brings in the readings that they turn out to need.
func (m *Memory) settle(rules Rules, env *Env, shown int64) (Ruling, error) {
	for loaded := 0; ; loaded++ {
		env.wanted = ""
		ruling, ok := rules.Settle(env)
		if ok {
			return ruling, nil
		}
		if env.wanted == "" || loaded == len(env.readings) {
			return ruling, ErrMiss
		}
		var room [maxGroup]byte
		key, plain := groupOf(room[:0], m.policy.Sets[env.wanted], env)
		if !plain {
			return ruling, ErrMiss
		}
		found := m.entries.Get(cache.Key{Kind: cache.History, Instance: unsafe.String(unsafe.SliceData(key), len(key)), ID: env.wanted})
		if found == nil || found.Version > shown || !found.Value.entry.Reading.TrueAt(m.clock()) {
			return ruling, ErrMiss
		}
		env.readings[loaded] = found.Value.entry
	}
}

// Unread returns the keys of the readings and the crowd that a request may need, and that the memory lacks.
func (m *Memory) Unread(r *access.Request) (keys []cache.Key) {
	if entry := m.Entry(cache.KeyOf(&r.Resource)); entry != nil && entry.Table.Sharing != nil && m.CrowdOf(&entry.Table) == nil {
		keys = append(keys, entry.Table.Sharing.Key)
	}
	env := Env{Request: r, Standing: StandingOf(m.Subject(r.Subject.ID), r.Subject.Type), unknown: ofInstance}
	for i := range m.policy.Rules {
		env.wanted = ""
		if _, settled := m.policy.Rules[i].Applies(&env); settled || env.wanted == "" {
			continue
		}
		group, plain := groupOf(nil, m.policy.Sets[env.wanted], &Env{Request: r})
		key := cache.Key{Kind: cache.History, Instance: string(group), ID: env.wanted}
		if entry := m.Entry(key); plain && !slices.Contains(keys, key) && (entry == nil || !entry.Reading.TrueAt(m.clock())) {
			keys = append(keys, key)
		}
	}
	return keys
}

func (env *Env) reading(set string, field []string) value {
	if env.History != nil {
		return valueAt(env.History, set, field)
	}
	for _, entry := range env.readings {
		if entry != nil && entry.Key.ID == set {
			return valueAt(entry.Reading.Values, field[0], field[1:])
		}
	}
	if env.wanted == "" {
		env.wanted = set
	}
	return value{kind: foreign}
}
