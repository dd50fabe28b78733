"""A session in MuJoCo Studio's web viewer."""

import contextlib
import copy
import io
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import mujoco
from mujoco.studio import launch_thread, messages, ux, viewer_protocol, web_viewer
from mujoco.studio.app import inputs
from mujoco.studio.dear_imgui import dear_imgui as imgui

from sac_mj.errors import InputError
from sac_mj.files import staging
from sac_mj.view.camera import Camera
from sac_mj.view.live.cockpit import Cockpit
from sac_mj.view.live.files import TaskFiles, has_same_world
from sac_mj.view.live.picker import Picker
from sac_mj.view.live.scenery import Scenery
from sac_mj.view.live.session import FRAME_SECONDS, Frame, Session
from sac_mj.view.live.source import Preview

FAREWELL = Path(__file__).with_name("farewell.html")
MOST_GEOMS = 2000
STATUS_BAR = 32  # pixels of Studio's own along the bottom, until the page says how many
REACH = 4  # pixels by which the pointer may miss a body
MOST_ZOOM = 2.0
GEOM_BYTES, IDLE_BYTES = 310, 60_000  # on the wire; and each second, while nothing changes
POSE = mujoco.mjtState.mjSTATE_INTEGRATION


class _Viewer(web_viewer.WebViewer):
    """Studio sends the whole scene with every frame. This repeats one only now and then,
    which the page needs, or it would take the server to be gone.

    Attributes:
        scene_version: changes whenever the scene does.
    """

    scene_version = 0
    _sent: tuple[object, ...] = ()
    _due = 0.0

    def __init__(self, folder: Path, *arguments: Any, **options: Any) -> None:
        """Its page is copied into the folder, and given a farewell."""
        self._folder = folder
        super().__init__(*arguments, **options)

    def _create_server(self) -> Any:
        server = super()._create_server()
        if server.static_files_dir is not None:
            shutil.copytree(server.static_files_dir, self._folder, copy_function=shutil.copyfile)
            page, script = self._folder / "index.html", FAREWELL.read_bytes()
            page.write_bytes(page.read_bytes().replace(b"</head>", script + b"</head>", 1))
            server.static_files_dir = str(self._folder)
        return server

    def _publish_state(self, *, has_ui_frame: bool = False) -> None:
        state = imgui.GetIO()
        focus = has_ui_frame and (state.WantCaptureMouse, state.WantCaptureKeyboard)
        now = self.scene_version, focus, self.perturb.select
        if now != self._sent or time.monotonic() > self._due:
            pause = max(1.0, len(self.extra_geoms) * GEOM_BYTES / IDLE_BYTES)
            self._sent, self._due = now, time.monotonic() + pause
            super()._publish_state(has_ui_frame=has_ui_frame)


def serve(
    session: Session, files: TaskFiles | None, picker: Picker | None, port: int, is_public: bool
) -> None:
    """Until the session ends."""
    config = viewer_protocol.ViewerConfig(
        title="sac-mj", gfx="web", http_port=port, private=not is_public
    )
    with staging(Path(tempfile.gettempdir())) as folder:
        _serve(session, files, picker, config, folder / "page")


def _serve(
    session: Session,
    files: TaskFiles | None,
    picker: Picker | None,
    config: viewer_protocol.ViewerConfig,
    folder: Path,
) -> None:
    scenery = Scenery(session.frame)
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            endpoint, _ = launch_thread.make_thread_endpoints()
            viewer = _Viewer(folder, config, endpoint, model=scenery.display.model)
    except (OSError, RuntimeError) as error:
        raise InputError(f"--port: cannot listen on port {config.http_port}: {error}") from None
    try:
        print(
            f"Open http://127.0.0.1:{viewer.port}/ in a browser. Ctrl-C ends it.",
            file=sys.stderr,
            flush=True,
        )
        if not config.private:
            print(
                "warning: it listens on every interface, and has no password. Anyone who can "
                "reach this port can steer the robot and save task files.",
                file=sys.stderr,
                flush=True,
            )
        if session.live is not None:
            session.live.shows_schedule = True
        page = _Page(viewer, session, files, picker, scenery)
        session.start()
        while session.is_running:
            page.turn()
    finally:
        session.stop(patience=0)
        viewer.close()


class _Page:
    def __init__(
        self,
        viewer: _Viewer,
        session: Session,
        files: TaskFiles | None,
        picker: Picker | None,
        scenery: Scenery,
    ) -> None:
        self._viewer, self._session, self._picker = viewer, session, picker
        self._shown: Preview | None = None
        self._was_held = False
        self._cockpit, self._ux = Cockpit(session, files, picker), ux.UxState()
        self._spec = session.frame.task.source.model.spec
        self._reloaded = session.frame.task
        self._is_new_world = False
        self._set(scenery)

    def turn(self) -> None:
        began, viewer = time.perf_counter(), self._viewer
        has_browser = viewer.prepare_next_frame()
        self._switch()
        self._reload()
        frame = self._session.frame
        if frame.task.source.model.spec is not self._spec:
            self._adopt(frame)
        is_held = bool(viewer.perturb.active)
        if frame.preview is not self._shown or is_held or self._was_held:
            self._scenery.show(frame, self._scene)
            self._mirror()
            viewer.scene_version += 1
        self._shown, self._was_held = frame.preview, is_held
        if has_browser:
            whole, bar = imgui.GetIO().DisplaySize, viewer.status_bar_window
            screen = imgui.Vec2(whole.x, max(whole.y - (bar[3] if bar else STATUS_BAR), 1))
            self._read_mouse(screen)
            self._cockpit.build(frame, screen, self._scenery.palette)
            self._make_room(screen)
            viewer.sync()
        else:
            viewer.sync_idle()
        time.sleep(max(FRAME_SECONDS / 3, began + FRAME_SECONDS - time.perf_counter()))

    def _switch(self) -> None:
        if self._picker is not None and (name := self._picker.take()):
            self._cockpit.files = files = TaskFiles(name, {})
            self._reloaded, self._is_new_world = files.first, True
            self._session.replace(files.first, in_place=False)
            print(f"running {name}", file=sys.stderr, flush=True)

    def _reload(self) -> None:
        if (files := self._cockpit.files) is None:
            return
        before, task = files.error, files.reloaded()
        if task is not None:
            same = has_same_world(task, self._reloaded)
            self._reloaded, self._is_new_world = task, self._is_new_world or not same
            self._session.replace(task, in_place=same)
            print("reloaded", file=sys.stderr, flush=True)
        elif files.error != before:
            print(
                f"error: {files.error}\nThe last good version is running.",
                file=sys.stderr,
                flush=True,
            )

    def _adopt(self, frame: Frame) -> None:
        """The session has begun to run another task, or reloaded files."""
        self._spec = frame.task.source.model.spec
        self._cockpit.begin(frame)
        if self._is_new_world:
            self._is_new_world = self._reloaded.source.model.spec is not self._spec
            scenery = Scenery(frame)
            self._viewer.dispatch(messages.ModelEvent(model=scenery.display.model))
            self._set(scenery)

    def _set(self, scenery: Scenery) -> None:
        self._scenery, self._scene = scenery, mujoco.MjvScene(scenery.display.model, MOST_GEOMS)
        self._shown, self._room = None, (0.0, 1.0)
        self._viewer.perturb.select = self._viewer.perturb.active = 0
        self._camera = Camera(scenery.display, self._viewer.camera)

    def _mirror(self) -> None:
        """Studio keeps a model and data of its own."""
        viewer, display = self._viewer, self._scenery.display
        mujoco.mj_copyState(viewer.model, display.data, viewer.data, POSE)
        mujoco.mj_fwdPosition(viewer.model, viewer.data)
        viewer.extra_geoms = [
            _solid(geom, display.size) for geom in self._scene.geoms[: self._scene.ngeom]
        ]
        if not viewer.perturb.active:
            self._camera.update()

    def _make_room(self, screen: imgui.Vec2) -> None:
        """Centre the picture between the panels, and fit a square of it there."""
        left, right = self._cockpit.covered
        zoom = min(max(screen.y / max(screen.x - left - right, 1), 1), MOST_ZOOM)
        room = (left - right) / 2 / screen.y, zoom
        if room != self._room:
            self._room = room
            self._camera.make_room(*room)
            self._viewer.scene_version += 1

    def _read_mouse(self, screen: imgui.Vec2) -> None:
        viewer, model, data = self._viewer, self._viewer.model, self._viewer.data
        self._select(screen)
        inputs.handle_mouse_events(
            model,
            data,
            viewer.camera,
            viewer.vis_options,
            viewer.perturb,
            self._ux,
            move_camera=False,
            bottom_inset=imgui.GetIO().DisplaySize.y - screen.y,
        )
        mujoco.mjv_applyPerturbPose(model, data, viewer.perturb, 0)
        self._scenery.pass_on(data, viewer.perturb, self._session)

    def _select(self, screen: imgui.Vec2) -> None:
        """Ctrl and a button take hold at once. Studio's double-click is lost on a slow link."""
        viewer, state, buttons = self._viewer, imgui.GetIO(), imgui.MouseButton
        is_pressed = imgui.IsMouseClicked(buttons.Right) or imgui.IsMouseClicked(buttons.Left)
        if not (is_pressed and state.KeyCtrl) or state.WantCaptureMouse:
            return
        place = state.MousePos.x / screen.x, state.MousePos.y / screen.y, screen.x / screen.y
        picked = inputs.pick_view(
            viewer.model, viewer.data, viewer.camera, *place, viewer.vis_options, REACH / screen.y
        )
        viewer.perturb.select = viewer.perturb.active = 0  # A miss lets go of the last body.
        if picked.body > 0:
            body = viewer.data.body(picked.body)
            viewer.perturb.select = picked.body
            viewer.perturb.localpos = (picked.point - body.xpos) @ body.xmat.reshape(3, 3)


def _solid(geom: mujoco.MjvGeom, size: float) -> mujoco.MjvGeom:
    """A copy, in which a line is a thin rod: Studio draws lines unlit and one pixel wide.

    A ghost's mesh becomes an ellipsoid of its size, since an added mesh stops Studio's page.
    """
    geom = copy.copy(geom)
    if geom.type in (mujoco.mjtGeom.mjGEOM_MESH.value, mujoco.mjtGeom.mjGEOM_SDF.value):
        geom.type, geom.dataid = mujoco.mjtGeom.mjGEOM_ELLIPSOID, -1
    if geom.type == mujoco.mjtGeom.mjGEOM_LINE:
        start = geom.pos.astype(float)
        end = start + geom.size[2] * geom.mat[:, 2]
        mujoco.mjv_connector(geom, mujoco.mjtGeom.mjGEOM_CYLINDER, size / 90, start, end)
        geom.rgba[3], geom.transparent, geom.emission = 1, False, 0.5
    return geom
