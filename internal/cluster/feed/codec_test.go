package feed_test

import (
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// sample returns an entry of a task and one of a history set. Between them they have every field set.
func sample() (task, history *decide.Entry) {
	task = entry("po-1", "a", 5)
	task.Table.Name = "approve"
	task.Table.Users = []string{"ann", "ben"}
	task.Table.Managers = []string{"boss"}
	task.Table.Owner = "ann"
	task.Table.Facts = access.Properties{"branch": "north"}
	task.Table.Bound = []string{"cy"}
	task.Table.Others[decide.Claim][decide.Candidate].Open = []*decide.Open{{WithinNanos: 60, Reason: access.Reason{Code: "late"}}}
	task.Permissions = []decide.Permission{{Target: decide.Target{Action: "release", Resource: "order", ID: "o-1"}, Table: decide.Table{Users: []string{"dee"}, Others: task.Table.Others}}}
	reading := &decide.Reading{Values: access.Properties{"last": "x"}, From: time.Unix(3, 0).UTC(), Until: time.Unix(4, 0).UTC()}
	return task, &decide.Entry{Key: cache.Key{Kind: cache.History, Instance: "=3:ann", ID: "approvals"}, Version: 6, Reading: reading}
}

// setEveryField gives each exported field that is still zero a value, so that a field which the codec does not
// know fails the round trip.
func setEveryField(v reflect.Value) {
	switch {
	case v.Type() == reflect.TypeFor[time.Time]():
		v.Set(reflect.ValueOf(time.Unix(5, 6).UTC()))
	case v.Type() == reflect.TypeFor[decide.Roster[*decide.Row]]():
		v.Set(reflect.ValueOf(decide.NewRoster([]decide.Listed[*decide.Row]{{Subject: "ann", Value: new(decide.Row)}})))
	case v.Type() == reflect.TypeFor[*decide.Sharing]():
		v.Set(reflect.ValueOf(&decide.Sharing{Key: cache.Key{Kind: cache.Crowd, Instance: "po-1", ID: "/a"}, Rows: []*decide.Row{{}}}))
	case v.Kind() == reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() && !slices.Contains([]string{"Reading", "Crowd", "Role"}, field.Name) { // a task's entry has none of these
				setEveryField(value)
			}
		}
	case v.Kind() == reflect.Slice:
		if v.Len() == 0 {
			v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		}
		setEveryField(v.Index(0))
	case !v.IsZero():
	case v.Type() == reflect.TypeFor[access.Properties]():
		v.Set(reflect.ValueOf(access.Properties{"key": "value"}))
	case v.Kind() == reflect.Map:
		key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		setEveryField(key)
		setEveryField(value)
		v.Set(reflect.MakeMap(v.Type()))
		v.SetMapIndex(key, value)
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
	case v.Kind() == reflect.String:
		v.SetString("text")
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	default:
		v.Set(reflect.ValueOf(1).Convert(v.Type()))
	}
}

func TestEveryFieldOfAnEntryComesBack(t *testing.T) {
	url := testenv.StartRedis(t).URL
	task, history := sample()
	setEveryField(reflect.ValueOf(task).Elem())
	setEveryField(reflect.ValueOf(history.Reading).Elem())
	writer, subscription := open(t, url), follow(t, url, "p", "")
	writer.ShareUsers([][]string{task.Table.Users})
	crowd := &decide.Entry{Key: task.Table.Sharing.Key, Version: 5, Process: "p", Crowd: decide.NewCrowd([][]string{{"ann", "cy"}, {"ben"}})}
	for _, want := range []*decide.Entry{task, history, crowd} {
		testenv.Must(t, writer.Push(t.Context(), fill(7, want).Fill))
		receive(t, subscription, fill(7, want))
		write(t, writer, "g", 0, 7, want)
		expect(t, open(t, url), want.Key, want, 7)
	}
}

func TestAnEntryUnderAnotherKeyIsAnError(t *testing.T) {
	server := testenv.StartRedis(t)
	tier, a, b := open(t, server.URL), entry("po-1", "a", 1), entry("po-1", "b", 1)
	write(t, tier, "g", 0, 1, a)
	for _, data := range []string{server.Client.HGet(t.Context(), "forecheck:entries:328", a.Key.String()).Val(), "{", ""} {
		testenv.Must(t, server.Client.HSet(t.Context(), "forecheck:entries:328", b.Key.String(), data).Err())
		if got, _, err := tier.Get(t.Context(), b.Key); got != nil || err == nil {
			t.Errorf("%q gives %+v, %v", data, got, err)
		}
	}
}

// Running applications read these bytes, so testdata/wire.txt must not change for what it already shows.
func TestTheWireFormatIsPinned(t *testing.T) {
	server := testenv.StartRedis(t)
	listener := server.Client.PSubscribe(t.Context(), "*")
	defer listener.Close()
	_, err := listener.ReceiveTimeout(t.Context(), patience)
	testenv.Must(t, err)

	tier := open(t, server.URL).In("north")
	task, history := sample()
	tier.ShareUsers([][]string{task.Table.Users})
	write(t, tier, "g", 0, 7, task)
	write(t, tier, "g", 0, 7, history)
	change := &feed.Update{After: 6, Stamp: at(7), Settled: 5, Reset: true, Revoked: []cache.Key{task.Key}}
	change.Subjects = []*decide.Subject{{ID: "ann", Type: "user", Roles: []string{"clerk"}, Version: 7}}
	testenv.Must(t, tier.Publish(t.Context(), change.Encode(), update(8).Update.Encode()))
	testenv.Must(t, tier.Push(t.Context(), fill(7, task).Fill))
	testenv.Must(t, tier.Publish(t.Context(), feed.Confirmation{Lease: "reader", Position: 7}.Encode()))

	var got strings.Builder
	for range 4 {
		received, err := listener.ReceiveTimeout(t.Context(), patience)
		testenv.Must(t, err)
		message := received.(*goredis.Message)
		fmt.Fprintln(&got, "PUBLISH", message.Channel, message.Payload)
	}
	for _, key := range slices.Sorted(slices.Values(server.Client.Keys(t.Context(), "*").Val())) {
		fields := server.Client.HGetAll(t.Context(), key).Val()
		for _, field := range slices.Sorted(maps.Keys(fields)) {
			fmt.Fprintln(&got, "HSET", key, field, fields[field])
		}
	}
	want, err := os.ReadFile("testdata/wire.txt")
	if err != nil || got.String() != string(want) {
		t.Errorf("%v; Redis was sent:\n%s", err, &got)
	}
}
