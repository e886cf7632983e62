package feed_test

import (
	"errors"
	"os"
	"reflect"
	"testing"
	"time"

	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// patience only ends a test that hangs.
const patience = 20 * time.Second

func at(position int64) feed.Stamp { return feed.Stamp{Generation: "g", Position: position} }

func fill(position int64, entries ...*decide.Entry) feed.Message {
	return feed.Message{Fill: &feed.Fill{Stamp: at(position), Entries: entries}}
}

func update(position int64) feed.Message {
	return feed.Message{Update: &feed.Update{After: position - 1, Stamp: at(position)}}
}

func subscribe(t *testing.T, url string, confirmations bool) *feed.Subscription {
	t.Helper()
	subscription, err := open(t, url).Subscribe(t.Context(), confirmations)
	testenv.Must(t, err)
	return subscription
}

func follow(t *testing.T, url string, processes ...string) *feed.Subscription {
	t.Helper()
	subscription, err := open(t, url).SubscribeToFills(t.Context(), processes)
	testenv.Must(t, err)
	return subscription
}

func receive(t *testing.T, subscription *feed.Subscription, want ...feed.Message) {
	t.Helper()
	for i, message := range want {
		got, err := subscription.Next(t.Context(), patience)
		if err != nil || !reflect.DeepEqual(got, message) {
			t.Fatalf("message %d is %+v %+v %+v, %v", i, got.Update, got.Fill, got.Confirmation, err)
		}
	}
}

func TestMessagesArriveInOrderAndOnlyWhereWanted(t *testing.T) {
	url := testenv.StartRedis(t).URL
	server, application, followsP, followsQ := subscribe(t, url, true), subscribe(t, url, false), follow(t, url, "p"), follow(t, url, "q")
	a, b, other := entry("i", "a", 1), entry("i", "b", 1), entry("j", "a", 1)
	other.Process = "q"
	confirmation := feed.Message{Confirmation: &feed.Confirmation{Lease: "reader one", Position: 1}}
	testenv.Must(t, open(t, url).Push(t.Context(), fill(1, a, other, b).Fill))
	testenv.Must(t, open(t, url).Publish(t.Context(), update(1).Update.Encode(), confirmation.Confirmation.Encode(), update(2).Update.Encode()))
	receive(t, server, update(1), confirmation, update(2))
	receive(t, application, update(1), update(2))
	receive(t, followsP, fill(1, a, b))
	receive(t, followsQ, fill(1, other))
}

func TestAMissingPartCostsEntriesUntilTheAudit(t *testing.T) {
	server := testenv.StartRedis(t)
	writer, reader, a := open(t, server.URL), open(t, server.URL), entry("i", "a", 1)
	subscription := follow(t, server.URL, "p")
	write(t, writer, "g", 0, 1, a)
	testenv.Must(t, server.Client.Del(t.Context(), "forecheck:{feed}:parts").Err())

	testenv.Must(t, writer.Push(t.Context(), fill(1, a).Fill))
	receive(t, subscription, fill(1))
	if got, _, err := reader.Get(t.Context(), a.Key); got != nil || err == nil {
		t.Errorf("Get gives %+v, %v", got, err)
	}
	expectScan(t, reader, "p", fill(1))

	stamps, err := writer.Audit(t.Context())
	if err != nil || stamps[feed.Bucket("i")] != at(1) {
		t.Fatalf("the audit gives %v, %v", stamps[feed.Bucket("i")], err)
	}
	testenv.Must(t, writer.Push(t.Context(), fill(2, a).Fill))
	receive(t, subscription, fill(2, a))
	expect(t, reader, a.Key, a, 1)
	expectScan(t, reader, "p", fill(1, a))
	expectScan(t, reader, "q", fill(1))
}

// expectScan checks what the bucket of the instance "i" has of one process.
func expectScan(t *testing.T, tier *feed.Tier, process string, want feed.Message) {
	t.Helper()
	var got *feed.Fill
	_, err := tier.Scan(t.Context(), feed.Bucket("i"), func(name string) bool { return name == process }, func(page *feed.Fill) { got = page })
	if err != nil || !reflect.DeepEqual(got, want.Fill) {
		t.Errorf("the scan gives %+v, %v; want %+v", got, err, want.Fill)
	}
}

func TestSilenceIsAnError(t *testing.T) {
	subscription := subscribe(t, testenv.StartRedis(t).URL, true)
	if got, err := subscription.Next(t.Context(), time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestADamagedConfirmationIsSkippedAndADamagedUpdateIsAnError(t *testing.T) {
	server := testenv.StartRedis(t)
	subscription := subscribe(t, server.URL, true)
	for _, m := range [][2]string{{"confirm", "soon a"}, {"confirm", "3 b"}, {"changes", `{"after":`}} {
		testenv.Must(t, server.Client.Publish(t.Context(), "forecheck:{feed}:"+m[0], m[1]).Err())
	}
	receive(t, subscription, feed.Message{Confirmation: &feed.Confirmation{Lease: "b", Position: 3}})
	if got, err := subscription.Next(t.Context(), patience); err == nil {
		t.Errorf("got %+v", got.Update)
	}
}

func TestNothingIsSentIfAMessageCannotBeEncoded(t *testing.T) {
	url := testenv.StartRedis(t).URL
	writer, subscription := open(t, url), follow(t, url, "p")
	if writer.Push(t.Context(), fill(1, entry("i", "a", 1), entry("not UTF-8: \xff", "a", 1)).Fill) == nil {
		t.Error("the fill was taken")
	}
	a := entry("i", "a", 2)
	testenv.Must(t, writer.Push(t.Context(), fill(2, a).Fill))
	receive(t, subscription, fill(2, a))
}
