package feed

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"
	"unique"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/cache/redis"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// parts are what many entries share: rows of verdicts, and the long lists of users in definitions.
// Redis holds each once, and entries refer to it by its digest, here called its id.
type parts struct {
	mu sync.RWMutex
	// For writing. A list of users is known by the address of its first item.
	rowIDs          map[*decide.Row]string
	userIDs         map[*string]string
	encoded, unsent map[string][]byte // by id
	// For reading.
	decoded map[string]*part
	// roleLists has a list for each first role. Entries that share one keep it in the processor's cache.
	roleLists map[string][]string
}

type part struct {
	Row   *decide.Row `json:"row,omitzero"`
	Users []string    `json:"users,omitempty"`
}

// maxParts bounds the parts that a process remembers. Past it, they are forgotten and found again.
const maxParts = 20_000

// add returns the id of a part, and has the part sent to Redis if it is new. It is called with mu held.
func (p *parts) add(content part) (string, error) {
	data, err := json.Marshal(content)
	id := redis.Digest(data)
	if p.encoded == nil || len(p.rowIDs) > maxParts {
		kept := map[string][]byte{}
		for _, id := range p.userIDs {
			kept[id] = p.encoded[id]
		}
		p.rowIDs, p.encoded = map[*decide.Row]string{}, kept
	}
	if err == nil && p.encoded[id] == nil {
		if p.unsent == nil {
			p.unsent = map[string][]byte{}
		}
		p.encoded[id], p.unsent[id] = data, data
	}
	return id, err
}

// takeUnsent returns the parts that are new since the last call. Audit makes up for any that then get lost.
func (p *parts) takeUnsent() (unsent map[string][]byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	unsent, p.unsent = p.unsent, nil
	return unsent
}

// ShareUsers names the lists of users that many entries will have, in place of those named before. Entries
// then refer to a list instead of repeating it.
func (t *Tier) ShareUsers(lists [][]string) {
	p := &t.parts
	p.mu.Lock()
	defer p.mu.Unlock()
	p.userIDs = map[*string]string{}
	for _, users := range lists {
		if len(users) < 2 {
			continue
		}
		if id, err := p.add(part{Users: users}); err == nil { // otherwise entries repeat it
			p.userIDs[&users[0]] = id
		}
	}
}

type wireEntry struct {
	Key      cache.Key         `json:"key"`
	Version  int64             `json:"version"`
	Process  string            `json:"process"`
	Table    wireTable         `json:"table,omitzero"`
	Uses     []wirePermission  `json:"uses,omitempty"`
	Expected []decide.Expected `json:"expected,omitempty"`
	Reading  *decide.Reading   `json:"reading,omitzero"`
	Crowd    [][]string        `json:"crowd,omitempty"`
}

type wirePermission struct {
	Action   string    `json:"action"`
	Resource string    `json:"resource"`
	Object   string    `json:"object,omitempty"`
	Table    wireTable `json:"table"`
}

type wireTable struct {
	Name      string            `json:"name,omitempty"`
	Roles     []string          `json:"roles,omitempty"`
	Users     []string          `json:"users,omitempty"`
	UsersPart string            `json:"users_part,omitempty"`
	Managers  []string          `json:"managers,omitempty"`
	Others    string            `json:"others"`
	Named     [][2]string       `json:"named,omitempty"` // subject and row
	Owner     string            `json:"owner,omitempty"`
	Since     time.Time         `json:"since,omitzero"`
	Facts     access.Properties `json:"facts,omitzero"`
	Bound     []string          `json:"bound,omitempty"`

	Crowd       cache.Key         `json:"crowd,omitzero"`
	CrowdRows   []string          `json:"crowd_rows,omitempty"`
	Task        string            `json:"task,omitempty"`
	FactsIfOpen access.Properties `json:"facts_if_open,omitzero"`
	Waived      []string          `json:"waived,omitempty"`
	Overridden  bool              `json:"overridden,omitzero"`
	Inputs      *decide.Inputs    `json:"inputs,omitzero"`
	Outlook     *decide.Outlook   `json:"outlook,omitzero"`
}

func (p *parts) encode(entry *decide.Entry) (_ []byte, err error) {
	if entry.Key.Kind == cache.History {
		return json.Marshal(&wireEntry{Key: entry.Key, Version: entry.Version, Reading: entry.Reading})
	}
	if entry.Key.Kind == cache.Crowd {
		return json.Marshal(&wireEntry{Key: entry.Key, Version: entry.Version, Process: entry.Process, Crowd: entry.Crowd.Groups})
	}
	row := func(r *decide.Row) string {
		id, known := p.rowIDs[r]
		if !known && err == nil {
			id, err = p.add(part{Row: r})
			p.rowIDs[r] = id
		}
		return id
	}
	table := func(t *decide.Table) wireTable {
		w := wireTable{Name: t.Name, Roles: t.Roles, Users: t.Users, Managers: t.Managers, Others: row(t.Others), Owner: t.Owner, Since: t.Since, Facts: t.Facts, Bound: t.Bound}
		w.Task, w.FactsIfOpen, w.Waived, w.Inputs, w.Outlook = t.Task, t.FactsIfOpen, t.Waived, t.Inputs, t.Outlook
		w.Overridden = t.Overridden
		if len(t.Users) > 0 && p.userIDs[&t.Users[0]] != "" {
			w.Users, w.UsersPart = nil, p.userIDs[&t.Users[0]]
		}
		for _, named := range t.Named {
			w.Named = append(w.Named, [2]string{named.Subject, row(named.Value)})
		}
		if t.Sharing != nil {
			w.Crowd = t.Sharing.Key
			for _, r := range t.Sharing.Rows {
				w.CrowdRows = append(w.CrowdRows, row(r))
			}
		}
		return w
	}
	p.mu.Lock()
	w := wireEntry{Key: entry.Key, Version: entry.Version, Process: entry.Process, Table: table(&entry.Table), Expected: entry.Expected}
	for i := range entry.Permissions {
		use := &entry.Permissions[i]
		w.Uses = append(w.Uses, wirePermission{use.Action, use.Resource, use.ID, table(&use.Table)})
	}
	p.mu.Unlock()
	if err != nil {
		return nil, err
	}
	return json.Marshal(&w)
}

func shared(text string) string { return unique.Make(text).Value() }

func (p *parts) roles(roles []string) []string {
	if len(roles) == 0 {
		return roles
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if known := p.roleLists[roles[0]]; slices.Equal(known, roles) {
		return known
	}
	if p.roleLists == nil || len(p.roleLists) > maxParts {
		p.roleLists = map[string][]string{}
	}
	p.roleLists[roles[0]] = roles
	return roles
}

// resolve makes an entry from its wire form, fetching the parts that are new to this process.
func (t *Tier) resolve(ctx context.Context, w *wireEntry) (_ *decide.Entry, err error) {
	if w.Key.Kind == cache.History && w.Reading != nil {
		return &decide.Entry{Key: w.Key, Version: w.Version, Reading: w.Reading}, nil
	}
	if w.Key.Kind == cache.Crowd && w.Crowd != nil {
		return &decide.Entry{Key: w.Key, Version: w.Version, Process: w.Process, Crowd: decide.NewCrowd(w.Crowd)}, nil
	}
	get := func(id string) *part {
		var found *part
		if err == nil {
			found, err = t.part(ctx, id)
		}
		if err != nil {
			return &part{}
		}
		return found
	}
	row := func(id string) *decide.Row {
		found := get(id).Row
		if found == nil && err == nil {
			err = fmt.Errorf("part %s is not a row", id)
		}
		return found
	}
	table := func(w *wireTable) decide.Table {
		t := decide.Table{Name: shared(w.Name), Roles: t.parts.roles(w.Roles), Users: w.Users, Managers: t.parts.roles(w.Managers), Others: row(w.Others), Owner: shared(w.Owner), Since: w.Since, Facts: w.Facts, Bound: w.Bound}
		t.Task, t.FactsIfOpen, t.Waived, t.Inputs, t.Outlook = w.Task, w.FactsIfOpen, w.Waived, w.Inputs, w.Outlook
		t.Overridden = w.Overridden
		if w.UsersPart != "" {
			t.Users = get(w.UsersPart).Users
		}
		for _, named := range w.Named {
			t.Named = append(t.Named, decide.Listed[*decide.Row]{Subject: shared(named[0]), Value: row(named[1])})
		}
		t.Named = decide.NewRoster(t.Named)
		if w.CrowdRows != nil {
			t.Sharing = &decide.Sharing{Key: w.Crowd}
			for _, id := range w.CrowdRows {
				t.Sharing.Rows = append(t.Sharing.Rows, row(id))
			}
		}
		return t
	}
	entry := &decide.Entry{Key: w.Key, Version: w.Version, Process: shared(w.Process), Table: table(&w.Table), Expected: w.Expected}
	for i := range w.Uses {
		use := &w.Uses[i]
		entry.Permissions = append(entry.Permissions, decide.Permission{Target: decide.Target{Action: shared(use.Action), Resource: shared(use.Resource), ID: use.Object}, Table: table(&use.Table)})
	}
	if err != nil {
		return nil, err
	}
	return entry, nil
}

// part returns a part from memory, or else from Redis.
func (t *Tier) part(ctx context.Context, id string) (*part, error) {
	p := &t.parts
	p.mu.RLock()
	found := p.decoded[id]
	p.mu.RUnlock()
	if found != nil {
		return found, nil
	}
	found = new(part)
	data, err := t.Part(ctx, id)
	if err == nil {
		err = json.Unmarshal(data, found)
	}
	if err != nil {
		return nil, fmt.Errorf("reading part %s: %w", id, err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.decoded == nil || len(p.decoded) > maxParts {
		p.decoded = map[string]*part{}
	}
	p.decoded[id] = found
	return found, nil
}
