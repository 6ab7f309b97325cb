// A C interface to c10d. Every call that can fail returns null, or a message for rfmap_c10d_free.

#include <torch/csrc/distributed/c10d/PrefixStore.hpp>
#include <torch/csrc/distributed/c10d/ProcessGroupGloo.hpp>
#include <torch/csrc/distributed/c10d/TCPStore.hpp>
#ifdef USE_C10D_NCCL
#include <torch/csrc/distributed/c10d/ProcessGroupNCCL.hpp>
#endif

#include <cstdlib>
#include <cstring>
#include <thread>

using std::chrono::milliseconds;

struct Server {
  c10::intrusive_ptr<c10d::TCPStore> store;
};

struct Group {
  c10::intrusive_ptr<c10d::Backend> backend;
};

struct Work {
  c10::intrusive_ptr<c10d::Work> work;
  bool on_gpu;
};

// Mirrors `ffi::Options`.
struct Options {
  const char* rendezvous_host;
  const char* name;
  const char* own_host;
  int64_t timeout_ms;
  int32_t rank;
  int32_t size;
  int32_t gpu;  // Negative for the CPU.
  uint16_t rendezvous_port;
};

namespace {

// No exception may cross into Rust.
template <typename Body>
char* guarded(Body body) noexcept {
  try {
    body();
    return nullptr;
  } catch (const c10::Error& error) {
    return strdup(error.what_without_backtrace());
  } catch (const std::exception& error) {
    return strdup(error.what());
  } catch (...) {
    return strdup("an unknown C++ exception");
  }
}

c10::intrusive_ptr<c10d::Backend> gloo_backend(c10::intrusive_ptr<c10d::Store> store, const Options& options) {
  auto settings = c10d::ProcessGroupGloo::Options::create(milliseconds(options.timeout_ms));
  settings->devices.push_back(c10d::ProcessGroupGloo::createDeviceForHostname(options.own_host));
  return c10::make_intrusive<c10d::ProcessGroupGloo>(store, options.rank, options.size, settings);
}

c10::intrusive_ptr<c10d::Backend> nccl_backend([[maybe_unused]] c10::intrusive_ptr<c10d::Store> store,
                                               [[maybe_unused]] const Options& options) {
#ifdef USE_C10D_NCCL
  // By default NCCL's watchdog ends the process when a peer fails. 2 makes it abort the group only.
  setenv("TORCH_NCCL_ASYNC_ERROR_HANDLING", "2", /*overwrite=*/0);
  setenv("TORCH_NCCL_RETHROW_CUDA_ERRORS", "0", /*overwrite=*/0);
  auto settings = c10d::ProcessGroupNCCL::Options::create();
  settings->timeout = milliseconds(options.timeout_ms);
  settings->group_name = options.name;
  auto backend = c10::make_intrusive<c10d::ProcessGroupNCCL>(store, options.rank, options.size, settings);
  backend->eagerConnectSingleDevice(at::Device(at::kCUDA, static_cast<c10::DeviceIndex>(options.gpu)));
  return backend;
#else
  throw std::runtime_error("this build has no NCCL: build it with `make build DEVICE=cuda`");
#endif
}

// Whether the work ended within `patience`. A timed wait would abort an NCCL group, so that is polled.
bool ended_within(const Work& work, milliseconds patience) {
  if (work.on_gpu) {
    const auto deadline = std::chrono::steady_clock::now() + patience;
    while (!work.work->isCompleted() && std::chrono::steady_clock::now() < deadline) {
      std::this_thread::yield();
    }
  } else {
    try {
      work.work->wait(patience);
    } catch (const std::exception&) {
      // Either it is still running, or it failed and the next wait throws again.
    }
  }
  return work.work->isCompleted();
}

}  // namespace

extern "C" {

void rfmap_c10d_free(char* message) { std::free(message); }

// Takes over `socket`, which is listening on `host` and `port`.
char* rfmap_c10d_serve(const char* host, uint16_t port, int socket, Server** server) {
  return guarded([&] {
    c10d::TCPStoreOptions settings;
    settings.port = port;
    settings.isServer = true;
    settings.waitWorkers = false;
    settings.masterListenFd = socket;
    *server = new Server{c10::make_intrusive<c10d::TCPStore>(host, settings)};
  });
}

void rfmap_c10d_drop_server(Server* server) { delete server; }

char* rfmap_c10d_join(const Options* options, Group** group) {
  return guarded([&] {
    c10d::TCPStoreOptions settings;
    settings.port = options->rendezvous_port;
    settings.waitWorkers = false;
    settings.timeout = milliseconds(options->timeout_ms);
    auto client = c10::make_intrusive<c10d::TCPStore>(options->rendezvous_host, settings);
    auto store = c10::make_intrusive<c10d::PrefixStore>(options->name, client);
    *group = new Group{options->gpu < 0 ? gloo_backend(store, *options) : nccl_backend(store, *options)};
  });
}

// With Gloo this blocks until the group's unfinished work fails or times out.
void rfmap_c10d_drop_group(Group* group) {
  std::free(guarded([&] { group->backend->abort(); }));
  delete group;
}

char* rfmap_c10d_sum(Group* group, const at::Tensor* tensor, Work** work) {
  return guarded([&] {
    std::vector<at::Tensor> tensors{*tensor};
    *work = new Work{group->backend->allreduce(tensors), tensor->is_cuda()};
  });
}

char* rfmap_c10d_broadcast(Group* group, const at::Tensor* tensor, int32_t root, Work** work) {
  return guarded([&] {
    std::vector<at::Tensor> tensors{*tensor};
    c10d::BroadcastOptions settings;
    settings.rootRank = root;
    *work = new Work{group->backend->broadcast(tensors, settings), tensor->is_cuda()};
  });
}

char* rfmap_c10d_wait(Work* work, int64_t patience_ms, bool* done) {
  return guarded([&] {
    *done = ended_within(*work, milliseconds(patience_ms));
    if (*done) {
      if (auto failure = work->work->exception()) {
        std::rethrow_exception(failure);
      }
      work->work->wait();
    }
  });
}

void rfmap_c10d_drop_work(Work* work) { delete work; }

}  // extern "C"
