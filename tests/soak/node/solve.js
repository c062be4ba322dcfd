// node solve.js PROTO_FOLDER HOST:PORT REQUEST_JSON
// Prints each message of a Solve stream as a line of JSON.
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const [folder, address, request] = process.argv.slice(2);
const contract = loader.loadSync("jointq/v1/service.proto", {
  includeDirs: [folder],
  longs: String,
  enums: String,
  json: true,
});
const { QueueService } = grpc.loadPackageDefinition(contract).jointq.v1;
const client = new QueueService(address, grpc.credentials.createInsecure());

client
  .Solve(JSON.parse(request))
  .on("data", (message) => console.log(JSON.stringify(message)))
  .on("error", (error) => {
    console.error(error.message);
    process.exitCode = 1;
  })
  .on("status", () => client.close());
