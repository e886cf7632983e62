package access

import (
	"context"
	"fmt"
	"slices"
)

// A Handler does what an obligation or a piece of advice asks for. It must not change the properties.
type Handler func(context.Context, Request, Obligation) error

// Handlers maps the id of an obligation or advice to its handler.
type Handlers map[string]Handler

// Enforce runs the handlers of a decision's obligations, and then of its advice. A permit becomes a deny if an
// obligation has no handler, in which case none is run, or if its handler fails.
func (h Handlers) Enforce(ctx context.Context, r *Request, d Decision) Decision {
	if _, ok := d.explainer.(*withNotes); !ok {
		return d
	}
	return h.enforce(ctx, r, d)
}

func (h Handlers) enforce(ctx context.Context, r *Request, d Decision) Decision {
	notes := d.Notes()
	if met := d.Meeting(func(id string) bool { return h[id] != nil }); met.Permit != d.Permit {
		return met
	}
	for i, o := range slices.Concat(notes.Obligations, notes.Advice) {
		if handle := h[o.ID]; handle != nil {
			if err := handle(ctx, *r, o); err != nil && d.Permit && i < len(notes.Obligations) {
				return d.unmet(fmt.Sprintf("the obligation %s was not met: %v", o.ID, err))
			}
		}
	}
	return d
}

// Meeting returns the decision for an enforcement point that can meet only some obligations.
func (d Decision) Meeting(can func(id string) bool) Decision {
	for _, o := range d.Notes().Obligations {
		if d.Permit && !can(o.ID) {
			return d.unmet(fmt.Sprintf("the permit comes with the obligation %s, which the caller has no handler for", o.ID))
		}
	}
	return d
}

func (d Decision) unmet(message string) Decision {
	denied := Deny(Reason{Code: "obligation", Message: message}).With(Notes{Overruled: d.Notes().Overruled})
	denied.Cached = d.Cached
	return denied
}
