package feed

import (
	"context"

	goredis "github.com/redis/go-redis/v9"
)

// Namespace returns what follows the prefix in every key and channel. It is empty for the default tenant.
func (t *Tier) Namespace() string { return t.layout.Load().namespace }

// Enter moves the tier to a namespace. Its subscriptions must have been closed.
func (t *Tier) Enter(namespace string) { t.layout.Store(newLayout(t.prefix, namespace)) }

// In returns a tier for another namespace, on the same connections. Closing it does nothing.
func (t *Tier) In(namespace string) *Tier {
	other := &Tier{client: t.client, borrowed: true, prefix: t.prefix}
	other.Enter(namespace)
	return other
}

// Clear removes the namespace's keys.
func (t *Tier) Clear(ctx context.Context) error {
	return t.pipeline(ctx, func(pipe goredis.Pipeliner) {
		for i := range Buckets {
			pipe.Unlink(ctx, t.bucket(i))
		}
		pipe.Unlink(ctx, t.layout.Load().partsKey)
	})
}
