package budget

import (
	"errors"
	"net"
	"testing"
)

const mib = 1 << 20

func connect(t *testing.T, b *Budget) *conn {
	client, server := net.Pipe()
	t.Cleanup(func() { client.Close() })
	return &conn{server, b.open(server)}
}

func begin(t *testing.T, b *Budget, trusted bool) *Account {
	a := connect(t, b).account
	if err := a.Begin(0, trusted); err != nil {
		t.Fatal(err)
	}
	return a
}

func TestLargeRequestsLeaveRoomForSmallOnes(t *testing.T) {
	b := New(8*mib, 8*mib)
	for _, c := range []struct {
		name    string
		trusted bool
		size    int64
		want    error
	}{
		{"a request above the share runs alone", true, 100 * mib, nil},
		{"a second does not", true, 100 * mib, ErrFull},
		{"a smaller one fits", true, 2*mib - connectionCost, nil},
		{"the last quarter is kept", true, mib, ErrFull},
		{"for a small one", true, largeContent, nil},
		{"the other share is untouched", false, 100 * mib, nil},
	} {
		if err := begin(t, b, c.trusted).Charge(c.size); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v", c.name, err)
		}
	}
}

func TestStrangersCloseOnlyTheLongestSilentStranger(t *testing.T) {
	b := New(mib, 3*connectionCost)
	known := begin(t, b, true)
	_ = known.SetWaiting(true)
	first, second, third := begin(t, b, false), begin(t, b, false), begin(t, b, false)
	_ = first.Charge(0)
	last := begin(t, b, false)
	for i, a := range []*Account{second, known, first, third, last} {
		if closed := a.Charge(0) != nil; closed != (i == 0) {
			t.Errorf("connection %d is closed: %t", i, closed)
		}
	}
}

func TestWorkForAKnownCallerIsNeverCutOff(t *testing.T) {
	b := New(2*connectionCost, mib)
	working, uploading := begin(t, b, true), begin(t, b, true)
	late := begin(t, b, false)
	if late.Trust() == nil {
		t.Fatal("a full share took another request")
	}
	_ = uploading.SetWaiting(true)
	if late.Trust() != nil || working.Charge(0) != nil || uploading.SetWaiting(false) == nil {
		t.Error("the upload, and only that, should have made room")
	}
}

func TestEverythingIsReturned(t *testing.T) {
	b := New(8*mib, 8*mib)
	c := connect(t, b)
	a := c.account
	if err := errors.Join(a.Begin(100, false), a.Charge(100*mib), a.Trust(), a.ReserveReply(mib)); err != nil {
		t.Fatal(err)
	}
	a.ForceReply(2 * mib)
	a.End(true)
	if b.trusted.used != connectionCost {
		t.Errorf("an idle connection holds %d bytes", b.trusted.used)
	}
	c.Close()
	c.Close()
	for _, s := range []*share{&b.trusted, &b.anonymous} {
		if s.used != 0 || s.large != 0 || s.accounts.Len() != 0 {
			t.Errorf("left over: %+v", s)
		}
	}
}

func TestOneOfTwoCompetingUploadsFinishes(t *testing.T) {
	b := New(8*mib, mib)
	first, second := begin(t, b, true), begin(t, b, true)
	if err := errors.Join(first.Charge(5*mib/2), second.Charge(5*mib/2)); err != nil {
		t.Fatal(err)
	}
	if first.Charge(100*mib) == nil || second.Charge(100*mib) != nil {
		t.Error("the first should have been refused, and made room for the second")
	}
}
