package retention

import (
	"context"
	"time"

	"github.com/forecheck/forecheck/internal/engine"
)

// expire purges the events of instances that have not started, once the last of those events is old enough. Events
// that wait for a task.created stay, since a duty may rest on them.
func (r *Purger) expire(ctx context.Context, d *engine.Deployment, now time.Time) (purged int, _ error) {
	const keysAtOnce = 1000
	age := time.Duration(d.History.Retention.WaitingNanos)
	for after := ""; age > 0; {
		keys, err := r.Engine.Store.InstanceKeys(ctx, after, keysAtOnce)
		if err != nil || len(keys) == 0 {
			return purged, err
		}
		p := r.newPurge(d, now)
		for _, key := range keys {
			after = key.ID
			if key.Started {
				continue
			}
			err := r.Engine.ReadInstance(ctx, key.ID, func(_ *engine.Deployment, in *engine.Instance) {
				if in.Start() == nil && !isEmpty(in) && !in.FamilyIsLive() && now.Sub(lastArrival(in)) >= age {
					p.takeInstance(in)
				}
			})
			if err != nil {
				return purged, err
			}
			if len(p.archived) >= keysAtOnce {
				break
			}
		}
		if err := r.carryOut(ctx, p); err != nil {
			return purged, err
		}
		purged += len(p.archived)
	}
	return purged, nil
}
