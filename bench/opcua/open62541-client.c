/* open62541's client, which checks every value. Arguments: the port, the number of Doubles, and its work:
 *   steady      reads them all, as often as each line of its input says
 *   changing    the same, but first writes the node `turn`, on which the server changes them all
 *   monitor MS  monitors them with that sampling interval, and answers each line with the changes since the last */
#include <open62541/client_config_default.h>
#include <open62541/client_highlevel.h>
#include <open62541/client_subscriptions.h>
#include <open62541/plugin/log_stdout.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static UA_ReadValueId *nodes;
static int nodeCount;
static double turn, *lastTurns;
static long changes;

static void check(int isRight, const char *what) {
  if (isRight) return;
  fprintf(stderr, "wrong result: %s\n", what);
  exit(1);
}

static double microseconds(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec * 1e6 + time.tv_nsec / 1e3;
}

static double turnOf(const UA_DataValue *value, long index) {
  check(!value->status && UA_Variant_hasScalarType(&value->value, &UA_TYPES[UA_TYPES_DOUBLE]), "a type");
  return *(double *)value->value.data - index - 0.5;
}

static void readAll(UA_Client *client, int isChanging) {
  if (isChanging) {
    UA_Variant value;
    turn++;
    UA_Variant_setScalar(&value, &turn, &UA_TYPES[UA_TYPES_DOUBLE]);
    check(!UA_Client_writeValueAttribute(client, UA_NODEID_STRING(1, "turn"), &value), "the write");
  }
  UA_ReadRequest request = {
      .timestampsToReturn = UA_TIMESTAMPSTORETURN_BOTH, .nodesToRead = nodes, .nodesToReadSize = nodeCount};
  UA_ReadResponse response = UA_Client_Service_read(client, request);
  check(response.resultsSize == nodeCount, "the read");
  for (int index = 0; index < nodeCount; index++) check(turnOf(&response.results[index], index) == turn, "a value");
  UA_ReadResponse_clear(&response);
}

static void onChange(UA_Client *client, UA_UInt32 subscription, void *subscriptionContext, UA_UInt32 item,
                     void *context, UA_DataValue *value) {
  long index = (long)context;
  double next = turnOf(value, index);
  check(next == (long)next && next > lastTurns[index], "a change");
  lastTurns[index] = next;
  changes++;
}

static void monitor(UA_Client *client, double samplingMs) {
  char line[32];
  UA_CreateSubscriptionRequest request = UA_CreateSubscriptionRequest_default();
  request.requestedPublishingInterval = 100;
  UA_UInt32 id = UA_Client_Subscriptions_create(client, request, NULL, NULL, NULL).subscriptionId;
  lastTurns = calloc(nodeCount, sizeof *lastTurns);
  for (long index = 0; index < nodeCount; index++) {
    UA_MonitoredItemCreateRequest item = UA_MonitoredItemCreateRequest_default(nodes[index].nodeId);
    item.requestedParameters.samplingInterval = samplingMs;
    item.requestedParameters.queueSize = 4;
    lastTurns[index] = -1;
    check(!UA_Client_MonitoredItems_createDataChange(client, id, UA_TIMESTAMPSTORETURN_BOTH, item, (void *)index,
                                                     onChange, NULL).statusCode, "a monitored item");
  }
  for (struct pollfd input = {0, POLLIN, 0};;) {
    check(!UA_Client_run_iterate(client, 20), "the connection");
    if (poll(&input, 1, 0) <= 0) continue;
    if (!fgets(line, sizeof line, stdin)) return;
    printf("{\"changes\":%ld}\n", changes);
    fflush(stdout);
    changes = 0;
  }
}

int main(int count, char **words) {
  char text[64];
  UA_ClientConfig config = {.logging = UA_Log_Stdout_new(UA_LOGLEVEL_FATAL)};
  UA_ClientConfig_setDefault(&config);
  UA_Client *client = UA_Client_newWithConfig(&config);
  snprintf(text, sizeof text, "opc.tcp://127.0.0.1:%s", words[1]);
  check(!UA_Client_connect(client, text), "the connection");
  nodeCount = atoi(words[2]);
  nodes = calloc(nodeCount, sizeof *nodes);
  for (int index = 0; index < nodeCount; index++) {
    snprintf(text, sizeof text, "d%d", index);
    nodes[index] = (UA_ReadValueId){.nodeId = UA_NODEID_STRING_ALLOC(1, text), .attributeId = UA_ATTRIBUTEID_VALUE};
  }
  if (words[3][0] == 'm') monitor(client, atof(words[4]));
  while (fgets(text, sizeof text, stdin)) {
    int reads = atoi(text);
    double startUs = microseconds(CLOCK_MONOTONIC), startCpuUs = microseconds(CLOCK_PROCESS_CPUTIME_ID);
    for (int index = 0; index < reads; index++) readAll(client, words[3][0] == 'c');
    printf("{\"rate\":%f,\"cpuUs\":%f}\n", reads * 1e6 / (microseconds(CLOCK_MONOTONIC) - startUs),
           (microseconds(CLOCK_PROCESS_CPUTIME_ID) - startCpuUs) / reads);
    fflush(stdout);
  }
  UA_Client_disconnect(client);
  return 0;
}
