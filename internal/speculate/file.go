package speculate

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"

	"github.com/cespare/xxhash/v2"
	"github.com/go-json-experiment/json"
)

// format is the version of a model's file. The experts and their hashing are part of it.
const format = 1

// maxFile is the limit on a model's file, unpacked. A full model has about half as much.
const maxFile = 1 << 30

type savedModel struct {
	Format     int          `json:"forecheck_model"`
	LogWeights weights      `json:"log_weights"`
	Items      []Item       `json:"items"`
	Tallies    []savedTally `json:"tallies"`
}

type savedTally struct {
	Context uint64    `json:"context"`
	Total   float32   `json:"total"`
	Items   []int     `json:"items"`
	Counts  []float32 `json:"counts"`
	// Actions is set if only the items' actions are meant.
	Actions bool `json:"actions,omitzero"`
}

// Save writes the model as compressed JSON, without its sessions. It replaces the file in one step.
func (m *Model) Save(path string) error {
	saved := savedModel{Format: format, LogWeights: m.logWeights}
	numbers := map[Item]int{}
	all := map[uint64]*tally{}
	maps.Copy(all, m.tallies.older)
	maps.Copy(all, m.tallies.newer)
	for _, context := range slices.Sorted(maps.Keys(all)) {
		t := savedTally{Context: context, Total: all[context].Total}
		for _, s := range all[context].Slots {
			if _, known := numbers[*s.Item]; !known {
				numbers[*s.Item], saved.Items = len(saved.Items), append(saved.Items, *s.Item)
			}
			t.Items = append(t.Items, numbers[*s.Item])
			t.Counts = append(t.Counts, s.Count)
			t.Actions = s.hash == xxhash.Sum64String(s.Item.Action)
		}
		saved.Tallies = append(saved.Tallies, t)
	}
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	packed, _ := gzip.NewWriterLevel(file, gzip.BestSpeed) // the level is valid
	if err := errors.Join(json.MarshalWrite(packed, saved), packed.Close(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// Load reads a model that Save wrote.
func Load(path string) (*Model, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var saved savedModel
	unpacked, err := gzip.NewReader(file)
	if err == nil {
		err = json.UnmarshalRead(io.LimitReader(unpacked, maxFile), &saved)
	}
	if saved.Format > format {
		return nil, fmt.Errorf("%s is a model of format %d, and this Forecheck knows only up to %d", path, saved.Format, format)
	}
	damaged := fmt.Errorf("%s is not a model that forecheck learn wrote, or is damaged", path)
	if err != nil || saved.Format != format {
		return nil, damaged
	}
	m := NewModel()
	for i, terms := range saved.LogWeights {
		for term, w := range terms {
			m.logWeights[i][term] = math.Min(math.Max(w, -8), 8)
		}
	}
	for _, t := range saved.Tallies {
		if t.Total < 1 || len(t.Items) != len(t.Counts) || len(t.Items) > slots {
			return nil, damaged
		}
		loaded := m.tallies.take(t.Context)
		*loaded = tally{Total: t.Total}
		for i, number := range t.Items {
			if number < 0 || number >= len(saved.Items) {
				return nil, damaged
			}
			s := slot{&saved.Items[number], t.Counts[i], xxhash.Sum64String(saved.Items[number].Action)}
			if !t.Actions {
				s.hash = mix(s.hash, xxhash.Sum64String(s.Item.Resource))
			}
			loaded.Slots = append(loaded.Slots, s)
		}
	}
	return m, nil
}
