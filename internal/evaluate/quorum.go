package evaluate

import (
	"fmt"
	"maps"
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/spelling"
	"github.com/forecheck/forecheck/workflow"
)

// A quorum is what the completions of its task add up to. It is the quick twin of quorum_count in policies/duties.rego.
type quorum struct {
	quorumFacts
	// picked has, for the acts of deputies, the roles toward which each is counted. The whole quorum is the role "".
	picked map[*Act][]string
	// discounted words whose completions do not count.
	discounted string
}

// An approval is a completion that may count. Its two people are the same unless it is a deputy's.
type approval struct {
	act *Act
	who pair
}

// countQuorum also returns those whom it counts. With hopeful set, it counts each claim like a completion.
func countQuorum(c *workflow.Constraint, acts []*Act, since int, hopeful bool) (q quorum, people []Person) {
	q.picked = map[*Act][]string{}
	var valid []*Act
	var objectedTo, noCandidates []string
	for _, act := range acts {
		switch {
		case !act.Performs || !act.Completed && !hopeful || len(act.People) == 0:
		case act.Completed && act.Order <= since:
			q.Voided = true
		case act.Counts || !act.Completed:
			valid, people = append(valid, act), append(people, act.People...)
		case act.NoCandidate:
			noCandidates = append(noCandidates, act.People[0].ID)
		default:
			objectedTo = append(objectedTo, act.People[0].ID)
		}
	}
	q.discounted = wordDiscounted(objectedTo, "it broke a duty") + wordDiscounted(noCandidates, "they were no candidate")
	approvals := approvalsIn(valid)
	q.Has = q.countApart(approvals, "")
	for _, role := range slices.Sorted(maps.Keys(c.Including)) {
		q.Including = append(q.Including, shareFacts{role, c.Including[role], q.countApart(approvals, role)})
	}
	return q, people
}

// wordDiscounted is the twin of discounted in policies/wording.rego.
func wordDiscounted(ids []string, why string) string {
	if ids == nil {
		return ""
	}
	slices.Sort(ids)
	return fmt.Sprintf("; a completion by %s does not count, since %s", decide.Either(slices.Compact(ids)), why)
}

// approvalsIn takes ids that are spelt alike for one person, unless the directory had both. It leaves out the act of an
// id that could be either of two.
func approvalsIn(acts []*Act) (approvals []approval) {
	listed, shared := map[string]string{}, map[string]bool{} // by spelling
	for _, act := range acts {
		for _, person := range act.People {
			if key := spelling.Of(person.ID); person.Entry.IsListed() {
				shared[key] = shared[key] || listed[key] != "" && listed[key] != person.ID
				listed[key] = person.ID
			}
		}
	}
	identity := func(person Person) (_ string, known bool) {
		if key := spelling.Of(person.ID); !shared[key] {
			return key, true
		}
		return person.ID, person.Entry.IsListed()
	}
	for _, act := range acts {
		actor, actorKnown := identity(act.People[0])
		principal, principalKnown := identity(act.People[len(act.People)-1])
		if actorKnown && principalKnown {
			approvals = append(approvals, approval{act, pair{actor, principal}})
		}
	}
	return approvals
}

// countApart returns the most approvals that share no person, of those in which someone had a role, or with "", of all.
// An act in someone's own right is never a worse choice than a deputy's, which takes up two people.
func (q *quorum) countApart(approvals []approval, role string) int {
	hadRole := func(person Person) bool {
		return role == "" || person.Entry != nil && slices.Contains(person.Entry.Roles, role)
	}
	alone := map[string]bool{}
	var ofDeputies []approval
	for _, a := range approvals {
		switch {
		case !slices.ContainsFunc(a.act.People, hadRole):
		case a.who[0] == a.who[1]:
			alone[a.who[0]] = true
		default:
			ofDeputies = append(ofDeputies, a)
		}
	}
	var pairs []pair
	for _, a := range ofDeputies {
		if !alone[a.who[0]] && !alone[a.who[1]] {
			pairs = append(pairs, a.who)
		}
	}
	partners := largestMatching(pairs)
	for _, a := range ofDeputies {
		if partners[a.who[0]] == a.who[1] {
			q.picked[a.act] = append(q.picked[a.act], role)
		}
	}
	return len(alone) + len(partners)/2
}

// Picked returns the roles toward which a quorum counts a deputy's act. The whole quorum is the role "".
func (duty *Duty) Picked(act *Act) []string { return duty.count.quorum.picked[act] }

// A Shortfall is how many more people a quorum needs, of anyone or else of those with a role.
type Shortfall struct {
	Role   string
	People int
}

// Shortfalls returns what a quorum will lack once the claimed tasks are completed, and whom it counts by then. After a
// reset, it lacks everyone.
func (duty *Duty) Shortfalls(afterReset bool) (lacks []Shortfall, counted []Person) {
	acts := duty.count.acts[0]
	if afterReset {
		acts = nil
	}
	facts, counted := countQuorum(duty.Constraint, acts, duty.count.since, true)
	lacks = append(lacks, Shortfall{"", duty.People - facts.Has})
	for _, share := range facts.Including {
		lacks = append(lacks, Shortfall{share.Role, share.People - share.Has})
	}
	return lacks, counted
}
