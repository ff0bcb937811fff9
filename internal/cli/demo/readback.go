package demo

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
)

const (
	shipMethod = "taobao.logistics.offline.send"
	// The read that Taobao's description names for a shipment.
	shipmentRead = "taobao.trade.fullinfo.get"
)

func (s *scenario) readBack(ctx context.Context) error {
	const order, number = "4100000000000000101", "SF1000000001"
	seen := s.watchCalls()
	if err := s.inject(shop, shipMethod, sandbox.Fault{Kind: sandbox.FaultDrop}); err != nil {
		return err
	}
	params := fmt.Sprintf(`{"tid":%s,"out_sid":%q,"company_code":"SF"}`, order, number)
	job, err := s.api.Submit(ctx, apitypes.JobRequest{App: shop.name, Session: sessionName, Method: shipMethod, Params: json.RawMessage(params)})
	if err != nil {
		return err
	}
	ended, err := s.waitForJobs(ctx, "succeeded", job)
	if err != nil {
		return err
	}
	writes := seen().of(shop).jobCalls()
	reads := seen().where(func(c sandbox.Call) bool { return c.Method == shipmentRead })
	if len(writes) != 1 || len(reads) == 0 || ended[0].VerifiedAt.IsZero() {
		return fmt.Errorf("the job is %+v, and the platform saw %+v", ended[0], seen())
	}
	s.printf("%s shipped order %s, then cut the connection before it answered.", shop.title(), order)
	s.printf("Signpace read the order %s later, and found %s on it. The job succeeded, and was sent once.", seconds(reads[0].At.Sub(writes[0].At)), number)
	return nil
}
