package cache_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
)

func ExampleMemory() {
	memory := cache.NewMemory[string](1000, nil)
	key := cache.KeyOf(&access.Resource{Type: access.Task, ID: "approve-1", Instance: "po-1"})
	read := func() {
		shown := memory.Shown()
		if entry := memory.Get(key); entry != nil && entry.Version <= shown {
			fmt.Println("hit:", entry.Value)
		} else {
			fmt.Println("miss")
		}
	}
	memory.Put(key, 7, "open")
	read()
	memory.Show(7)
	read()
	memory.Revoke(key)
	read()
	// Output:
	// miss
	// hit: open
	// miss
}

func TestTheMemoryAgreesWithAMap(t *testing.T) {
	random, want, dropped := rand.New(rand.NewPCG(1, 1)), map[cache.Key]int{}, 0
	m := cache.NewMemory(1<<20, func(value int) { dropped = value })
	for i := 1; i < 50_000; i++ {
		// Some keys fit into an entry and some do not, and many join to the same text.
		text := strings.Repeat("a", random.IntN(3)*26) + fmt.Sprint(random.IntN(300))
		at := random.IntN(min(len(text), 3))
		key := cache.Key{Kind: cache.Task, Instance: text[:at], ID: text[at:]}
		old := want[key]
		if got := m.Get(key); (got == nil) != (old == 0) || got != nil && got.Value != old {
			t.Fatalf("%q finds %v, not %v", key, got, old)
		}
		dropped = 0
		if random.IntN(3) == 0 {
			m.Revoke(key)
			delete(want, key)
		} else {
			m.Put(key, 0, i)
			want[key] = i
		}
		if dropped != old {
			t.Fatalf("%d was dropped, not %d", dropped, old)
		}
	}
	values := map[int]bool{}
	for entry := range m.All() {
		values[entry.Value] = true
	}
	for key, value := range want {
		if !values[value] {
			t.Errorf("All leaves out %q", key)
		}
	}
	if len(values) != len(want) || m.Usage().Entries != len(want) {
		t.Errorf("All has %d entries and Usage %d, want %d", len(values), m.Usage().Entries, len(want))
	}
}

func TestAnEntryIsFoundWhileOthersComeAndGo(t *testing.T) {
	m, key := cache.NewMemory[int](1<<20, nil), cache.Key{ID: "stays"}
	m.Put(key, 0, 1)
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() {
		for i := range 20_000 {
			m.Put(cache.Key{ID: fmt.Sprint(i)}, 0, i)
			m.Revoke(cache.Key{ID: fmt.Sprint(i / 2)})
		}
	})
	for range 200_000 {
		if m.Get(key) == nil {
			t.Fatal("it is gone")
		}
	}
}
