package cache_test

import (
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
)

func TestKeysArePinned(t *testing.T) {
	for want, resource := range map[string]access.Resource{
		"t4:po-1approve-1": {Type: access.Task, ID: "approve-1", Instance: "po-1"},
		"p4:po-1":          {Type: access.Process, ID: "po-1", Instance: "ignored"},
		"d0:purchase":      {Type: access.Definition, ID: "purchase", Instance: "ignored"},
		"o4:po-1":          {Type: "order", ID: "7", Instance: "po-1"},
		"o2:é":             {Type: "order", ID: "7", Instance: "é"},
	} {
		if got := cache.KeyOf(&resource).String(); got != want {
			t.Errorf("the key of %+v is %q, want %q", resource, got, want)
		}
	}
}

func TestKeysDoNotOverlap(t *testing.T) {
	ids := []string{""}
	for i := 0; len(ids[i]) < 3; i++ {
		for _, letter := range []string{"0", "1", ":", "t", "\x00"} {
			ids = append(ids, ids[i]+letter)
		}
	}
	seen := map[string]cache.Key{}
	for _, kind := range []cache.Kind{cache.Definition, cache.Process, cache.Task, cache.Objects} {
		for _, instance := range ids {
			for _, id := range ids {
				key := cache.Key{Kind: kind, Instance: instance, ID: id}
				if other, taken := seen[key.String()]; taken {
					t.Fatalf("%#v and %#v are both %q", key, other, key)
				}
				seen[key.String()] = key
			}
		}
	}
}
